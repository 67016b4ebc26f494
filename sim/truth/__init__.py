"""The truth: it moves the two spacecraft, fires the thrusters and feeds the sensors.

It shares no model with the flight code, so that one mistake cannot sit on both sides and cancel.
It keeps no log and judges nothing.
"""
