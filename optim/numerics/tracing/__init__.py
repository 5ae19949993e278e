"""Array code, run once on stand-ins so that its arithmetic can be repeated on a large batch in a few passes.

`stand_in` is the array that the code is given, `tape` is what it did, `replay` does that again, and `kernel` compiles
the plain arithmetic in it. Nothing here knows what is being worked out.
"""
