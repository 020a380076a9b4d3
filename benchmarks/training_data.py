"""The memory and the speed with which `dmss train` takes in a large Parquet data set."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import Table, run_dmss

FILES, ROWS_IN_A_FILE = 8, 1_000_000


def measure(data: Path, work: Path, device: str) -> list[Table]:
    real = data / "formats/training/dlomix_intensity.parquet"
    sample, files = pq.read_table(real), [work / f"part{n}.parquet" for n in range(FILES)]
    repeated = pa.concat_tables([sample] * (ROWS_IN_A_FILE // len(sample)))
    pq.write_table(repeated, files[0], row_group_size=ROWS_IN_A_FILE)
    for file in files[1:]:
        file.unlink(missing_ok=True)
        file.hardlink_to(files[0])
    settings = ["trainer.max_steps=5", f"device={device}", "devices=1"]
    usage = run_dmss("train", *files, "--val", real, "-o", work / "parquet", *settings)
    rows = [
        ("Peak memory of `dmss train` on 8 million rows, GB", usage.peak_gb),
        ("Rows read and checked per CPU second", FILES * ROWS_IN_A_FILE / usage.cpu_seconds),
    ]
    method = (
        "dlomix's real rows, repeated in eight files of one row group each. The run reads all of "
        "them, loads one full shuffle window, and takes five steps."
    )
    return [Table("Training from Parquet", ("Measure", "Result"), rows, method)]
