"""Install gmid into `.venv`, and size a transistor on a bundled technology."""

from environment import BIN, install, run

install()
run("gmid", "size", "generic180:nmos", "--gm", "1m", "--gm-id", "15", "--L", "0.5u")
print(f"\ngmid is ready. Activate the environment, or run {BIN / 'gmid'} directly.")
