"""Drive the emulated supply with PyMeasure's Kepco BOP driver. Usage: kepco_bop.py PORT."""

import sys

from pymeasure.instruments.kepco import KepcoBOP3612  # type: ignore


def main(port: str) -> None:
    supply = KepcoBOP3612(f"ASRL{port}::INSTR", visa_library="@py", timeout=20_000)
    assert "BOP" in supply.id
    assert supply.operating_mode == "VOLT"
    supply.operating_mode = "CURR"
    supply.voltage_setpoint = 12
    supply.current_setpoint = -1.25
    assert supply.current == 0
    supply.output_enabled = True
    assert supply.output_enabled
    assert supply.operating_mode == "CURR"
    assert (supply.voltage_setpoint, supply.current) == (12, -1.25)
    assert supply.check_errors() == []
    supply.write("NONSENSE")
    assert [error[0] for error in supply.check_errors()] == [-113]


if __name__ == "__main__":
    main(sys.argv[1])
