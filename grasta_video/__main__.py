"""`python -m grasta_video`."""

from grasta_video.cli import main

if __name__ == "__main__":
    main()
