"""The fluid and diffusion limits of Hampshire, Harchol-Balter and Massey (HHM). Internal."""
