"""The live daemon.

Records go from the sockets into the store's archive, and the engine reads nothing but
that archive, in a thread of its own. So a live run is a replay that follows its files.
"""
