"""The physics: what each optical element does to one photon, in every network at once."""
