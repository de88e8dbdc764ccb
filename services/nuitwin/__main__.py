"""``python -m nuitwin``."""

from nuitwin.cli.main import main

if __name__ == "__main__":
    main()
