"""`python -m service.cli`, which is how `sojourn serve` starts its worker."""

from service.cli import main

main()
