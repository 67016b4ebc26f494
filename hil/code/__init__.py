"""Users' own functions, from their file to machine code that ours can call.

`source` reads them, `module` imports them, `compiling` holds them to the flight code's rules and
`advice` says why not, `machine` loads the result, and `laws` does all that for guidance laws.
"""
