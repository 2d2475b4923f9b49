"""A rig for the stateful test: four units that know what they truly hold, and all around them.

| module | job |
|---|---|
| `unit` | what every unit has: a memory, and a log of all that happened to it |
| `console`, `synths`, `generic` | the units. They share no code with sysvault |
| `lh5` | the compression of the console's scenes |
| `cable` | the port to a unit, and the mishaps on the way |
| `operator` | the person at the unit's panel |
| `operation` | what a call of sysvault was asked to do, and what the log says that it did |
| `checks` | the promises that are checked after every step |
| `venue` | the vault and the units together. It runs one operation at a time |
| `draws` | what Hypothesis chooses from |
| `machine` | the rules |
"""
