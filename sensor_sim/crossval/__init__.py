"""Does a policy beat a plain timer on recorded walks?

`folds` pairs each walk with a site that has not seen it. `playback` plays a walk many times over,
`curves` turns the playings into error against awake motes, and `contest` reads the answer off them.
"""
