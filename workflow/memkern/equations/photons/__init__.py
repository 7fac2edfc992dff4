"""The parts of `response` that know of counted photons and of repeated pulses."""
