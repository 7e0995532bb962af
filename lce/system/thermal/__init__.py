"""The model at high temperature: its terms without their traces, and their action on operators."""
