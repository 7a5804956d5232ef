"""Reading a model document."""


def families(document):
    return [component["family"] for component in document["components"]]


def warnings(document):
    return " ".join(document["fit"]["warnings"])
