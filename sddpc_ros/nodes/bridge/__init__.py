"""The parts of the bridge: the rig's own topics, in and out."""
