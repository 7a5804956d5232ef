"""Annual losses and large portfolios, against closed forms, quadrature and the Fourier transform."""
