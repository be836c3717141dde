"""A trial of gmid's verdict on stability against ngspice's transient, on random amplifiers."""
