"""The physics: what each optical element does to one photon, in every network at once.

In: a photon's message (what it carries), and an element's settings and memory.
Out: the message that leaves the element, the beam that it takes, and the updated memory.
Read `message.py` first, then `learning_machine.py` and `splitters.py`, with the paper beside them.
"""
