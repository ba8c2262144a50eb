from importlib.util import find_spec

# The `test` extra leaves out PyTorch, which takes gigabytes. .ci/run installs it.
if not (find_spec("torch") and find_spec("cvxpylayers")):
    collect_ignore = ["sparsessn/cvxpylayers.py"]
