"""One set of waves saved in each format, by that format's own library where it has a writer."""

import json
import struct

import numpy as np

UNITS = {"ABP": "mmHg", "PLETH": "NU", "II": "mV"}


def named(arrays):
    return dict(zip(UNITS, (arrays["pressure"], arrays["ppg"], arrays["ecg"]), strict=True))


def save_edf(folder, arrays):
    import edfio

    signals = [
        edfio.EdfSignal(values, 250, label=name, physical_dimension=UNITS[name])
        for name, values in named(arrays).items()
    ]
    patient, note = edfio.Patient(name="Jane_Doe"), edfio.EdfAnnotation(2.0, None, "cold=4")
    edfio.Edf(signals, patient=patient, annotations=[note]).write(folder / "saved.edf")
    return folder / "saved.edf"


def save_wfdb(folder, arrays):
    import wfdb

    table = np.transpose(list(named(arrays).values()))
    wfdb.wrsamp(
        "saved",
        250,
        list(UNITS.values()),
        list(UNITS),
        table,
        fmt=["32"] * 3,
        comments=["Jane Doe"],
        write_dir=str(folder),
    )
    wfdb.wrann("saved", "atr", np.array([500]), ['"'], aux_note=["cold=4"], write_dir=str(folder))
    return folder / "saved.hea"


def save_vital(folder, arrays, packed=True):
    import vitaldb

    file = vitaldb.VitalFile()
    for name, values in named(arrays).items():
        records = [
            {"dt": 1.6e9 + at / 250, "val": values[at : at + 250].astype("f4")}
            for at in range(0, len(values), 250)
        ]
        file.add_track(f"Monitor/{name}", records, 250, UNITS[name])
    file.add_track("EVENT", [{"dt": 1.6e9 + 2, "val": "cold=4"}])
    file.add_track("Monitor/PATIENT", [{"dt": 1.6e9 + 1, "val": "Jane Doe"}])
    file.to_vital(str(folder / "saved.vital"), packed=packed)
    return folder / "saved.vital"


def save_vital_unpacked(folder, arrays):
    return save_vital(folder, arrays, packed=False)


def save_acq(folder, arrays):
    """The oldest layout, since no library writes this format."""
    content = struct.pack("<hiihhhd", 0, 30, 400, 3, 0, 0, 4.0).ljust(400, b"\0")
    for number, (name, values) in enumerate(named(arrays).items()):
        fields = (252, number, name.encode(), UNITS[name].encode(), len(values), 1.0, 0.0, number)
        content += struct.pack("<ih40s22x20siddh", *fields).ljust(252, b"\0")
    content += (
        struct.pack("<hh", 4, 0)
        + struct.pack("<hh", 8, 1) * 3
        + np.transpose(list(named(arrays).values())).astype("<f8").tobytes()
    )
    (folder / "saved.acq").write_bytes(content + struct.pack("<iiihhh", 17, 1, 500, 0, 0, 6) + b"cold=4\0")
    return folder / "saved.acq"


def save_labchart(folder, arrays):
    header = "Interval=\t0,004 s\nExcelDateTime=\t45000,5\tx\nChannelTitle=\tABP\tPLETH\tII\nUnitName=\tmmHg\t*\tmV\n"
    rows = [
        "\t".join(f"{value:.7g}" for value in row).replace(".", ",")
        for row in zip(*arrays.values(), strict=True)
    ]
    rows[500] += "\t#* cold=4 "
    (folder / "labchart.txt").write_text(header + "\n".join(rows))
    return folder / "labchart.txt"


def save_opensignals(folder, arrays):
    labels = ["CH1", "CH2", "CH3"]
    device = {
        "sensor": ["BP", "BVP", "ECG"],
        "label": labels,
        "column": ["nSeq", *labels],
        "sampling rate": 250,
        "comments": "Jane Doe",
    }
    rows = [
        f"{at % 16}\t{p:.1f}\t{v:.0f}\t{e:.3f}\t"
        for at, (p, v, e) in enumerate(zip(*named(arrays).values(), strict=True))
    ]
    (folder / "signals.txt").write_text(
        "\n".join(
            ["# OpenSignals Text File Format", f"# {json.dumps({'00:07': device})}", "# EndOfHeader", *rows]
        )
    )
    return folder / "signals.txt"


SAVERS = (save_edf, save_wfdb, save_vital, save_vital_unpacked, save_acq, save_labchart, save_opensignals)
