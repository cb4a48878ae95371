"""Training the noisy-channel systems of Watanabe et al. (2003): model4 and chunk."""
