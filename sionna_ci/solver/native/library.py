def obstacle():
    return "it is not built."
