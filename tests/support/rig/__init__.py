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

A second, smaller machine has the console alone, and tests the verdict on it.

| module | job |
|---|---|
| `history` | what the console truly held and when, and what sysvault has been told of that |
| `booth` | the console, and the computer beside it with its clock, its disk and its watcher |
| `verdicts` | the verdict as each client gives it, and the promises about it |
| `verdict_machine` | the rules |
"""
