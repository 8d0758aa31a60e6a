def solve(task, inputs):
    raise NotImplementedError
