"""The entry point of ``doppler_nav_node``. It takes the signals before it imports anything else."""

import signal


def main() -> int:
    # rclpy's own handlers shut the context down under whatever is being published.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _frame: signals.append(number))
    try:
        from doppler_nav.ros.process import run_process

        return run_process(lambda: bool(signals))
    finally:  # `ros2 launch` sends a second SIGINT, which must not hit the interpreter's exit
        signal.signal(signal.SIGINT, signal.SIG_IGN)
