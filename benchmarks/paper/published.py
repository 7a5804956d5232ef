"""The figures of the paper's section 5, as it prints them."""

WHOLE, BEFORE, AFTER = "2000-01-03 to 2011-05-06", "to 2008-09-15", "from 2008-09-16"
RATES = "interest rates"

MIXTURE, T_COPULA, ARCHIMEDEAN = "the paper's search", "t copula", "Archimedean families only"
KERNEL_NORMAL, KERNEL_CV = "kernel, normal reference", "kernel, cross-validated Epanechnikov"

# Log-likelihood, AICc and seconds. The Archimedean figures are Kauermann and Meyer's, which the paper quotes.
SCORES: dict[str, dict[str, tuple[float | None, ...]]] = {
    WHOLE: {
        MIXTURE: (5258.40, -10406.67, 109.67),
        T_COPULA: (5071.87, -10111.55, 3.78),
        KERNEL_NORMAL: (4216.69, None, 8.31),
        KERNEL_CV: (4035.11, None, 1305.39),
    },
    BEFORE: {
        MIXTURE: (4189.20, -8301.02, 94.96),
        T_COPULA: (4114.51, -8196.80, 2.91),
        ARCHIMEDEAN: (1678.08, -3344.13, None),
        KERNEL_NORMAL: (3331.25, None, 4.92),
        KERNEL_CV: (3679.93, None, 650.75),
    },
    AFTER: {
        MIXTURE: (1237.64, -2357.52, 29.26),
        T_COPULA: (1167.18, -2301.53, 1.25),
        ARCHIMEDEAN: (525.66, -1039.07, None),
        KERNEL_NORMAL: (1003.99, None, 0.53),
        KERNEL_CV: (1154.63, None, 105.52),
    },
    RATES: {
        MIXTURE: (570.11, -1073.96, 11.46),
        T_COPULA: (509.20, -1004.06, 0.66),
        KERNEL_NORMAL: (375.95, None, 0.65),
        KERNEL_CV: (432.43, None, 3.38),
        "penalised B-splines, d = 3, D = 3 (quoted, not rerun)": (311.41, -523.13, 26.11),
        "penalised B-splines, d = 3, D = 6 (quoted, not rerun)": (428.93, -691.32, 1395.62),
    },
}

# Family, weight and its standard error, then theta or df and its standard error.
COMPONENTS: dict[str, list[tuple]] = {
    WHOLE: [
        ("clayton", 0.0160, 0.0040, 0.2060, 0.0394),
        ("frank", 0.0279, 0.0041, 5.6964, 0.5413),
        ("gumbel", 0.0102, 0.0033, 7.3026, 0.1299),
        ("t", 0.7306, 0.0432, 7.4175, 0.4433),
        ("gaussian", 0.1084, 0.0381),
        ("gaussian", 0.1069, 0.0140),
    ],
    BEFORE: [
        ("clayton", 0.0226, 0.0013, 0.8809, 0.0576),
        ("frank", 0.0290, 0.0016, 5.2872, 0.2411),
        ("t", 0.7875, 0.0084, 12.5141, 0.0340),
        ("gaussian", 0.1509, 0.0048),
    ],
    AFTER: [
        ("clayton", 0.0196, 0.0122, 0.0222, 0.3760),
        ("frank", 0.0375, 0.0221, 5.9199, 0.4984),
        ("gumbel", 0.0419, 0.0249, 1.8937, 0.4146),
        ("t", 0.5942, 0.0616, 6.3290, 1.2373),
        ("gaussian", 0.2536, 0.0537),
        ("gaussian", 0.0533, 0.0146),
    ],
    RATES: [
        ("clayton", 0.1175, 0.0461, 0.3545, 0.4256),
        ("t", 0.2744, 0.0402, 805.1439, 212.3835),
        ("gaussian", 0.4062, 0.0593),
        ("gaussian", 0.1010, 0.0386),
        ("gaussian", 0.1009, 0.0346),
    ],
}
