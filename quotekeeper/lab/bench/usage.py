"""What a process tree costs, from Linux's /proc."""

from pathlib import Path

PROC = Path("/proc")


def can_be_measured() -> bool:
    return (PROC / "self/smaps_rollup").exists() and (PROC / "self/schedstat").exists()


def family(root: int) -> list[int]:
    """It includes multiprocessing's resource tracker, which is no actor."""
    children = []
    for stat in PROC.glob("[0-9]*/stat"):
        try:
            if int(stat.read_bytes().rpartition(b")")[2].split()[1]) == root:
                children.append(int(stat.parent.name))
        except OSError:
            continue  # it has ended since the listing
    return [root, *children]


def processor_s(pids: list[int]) -> float:
    threads = (path for pid in pids for path in (PROC / str(pid)).glob("task/*/schedstat"))
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def memory_mb(pids: list[int]) -> float:
    lines = (line for pid in pids for line in (PROC / f"{pid}/smaps_rollup").read_text().splitlines())
    return sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024
