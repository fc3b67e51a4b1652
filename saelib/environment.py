"""What a run sets for its own process, and for those that it starts."""

AUDIENCE_VARIABLE = "SAELIB_AUDIENCES"  # whom a kernel's outputs are for: "page", "notebook" or both
HANDOVER_VARIABLE = "SAELIB_HANDOVER"  # a file that holds the estimates which its notebook is to show
FORM_VARIABLE = "SAELIB_FORM"  # what the form starts with, as JSON
# Small matrices gain nothing from threads, and several processes share the cores.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


# Python's default has the garbage collector go through a large map's coordinates again and again.
OBJECTS_BETWEEN_COLLECTIONS = 200_000
