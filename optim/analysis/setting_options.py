"""The settings as options. This is apart from `settings`, so that the command's help needs no solver."""

from optim.inputs.option import ENCODING, Given, Option, Takes

SEED = Option("seed", "N", "of everything random (1)", Takes.INTEGER)
WORKER_OPTIONS = (
    Option("workers", "N", "spread the work over N local processes", Takes.INTEGER, Given.CALL),
    Option("scheduler", "ADDRESS", "send the work to a Dask cluster that you trust", given=Given.CALL),
)
SETTING_OPTIONS = (
    Option("horizon", "H", "take the measures over this time, not the long run"),
    Option("discount", "R", "discount at this rate"),
    Option("tolerance", "REL", "the relative error to aim for (1e-8; with wear, 1e-4; for simulate, 1e-3)"),
    SEED,
    Option("policy", "FILE", "make the choices as this table says, such as tables/policy.csv", Takes.PATH),
    ENCODING,
    Option("state", "NAME|VARIABLE=VALUE", "start from this state", Takes.SEVERAL, Given.CALL),
    Option("age", "CLOCK=AGE", "start with this age on a clock or a component", Takes.PAIRS, Given.CALL),
    *WORKER_OPTIONS,
)
