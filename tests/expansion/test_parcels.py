from lce.runtime.dask_cluster import Parcels


def test_parcels_follow_the_latest_timing_and_hold_each_task_once():
    parcels, tasks = Parcels(), [(n,) for n in range(101)]
    cut = parcels.cut("solve", tasks)
    untimed = next(cut)
    parcels.record("solve", 1, 0.0)
    quick = next(cut)
    parcels.record("solve", 2, 100.0)
    parcels.record("examine", 1, 0.0)
    slow = list(cut)
    assert len(untimed) == 1 < len(quick)
    assert {len(parcel) for parcel in slow} == {1}
    assert [task for parcel in (untimed, quick, *slow) for task in parcel] == tasks


def test_a_few_quick_tasks_still_reach_several_workers():
    parcels = Parcels()
    parcels.record("solve", 1, 0.0)
    assert len(list(parcels.cut("solve", [()] * 8))) == 4
