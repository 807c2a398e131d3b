from creditcore.drivers import Driver

CASES = [
    lambda x: Driver("ltv", "bands", x([0.6, 0.8]), after_default=x(False)),
    lambda x: (
        Driver("grade", "category", base=x(2)).base + "nd",
        Driver("age", within=x([18, 99])),
    ),
]
