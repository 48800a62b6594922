"""Runs ARM programs on Unicorn. Reads a JSON list of cases, and prints the state that each ends in."""
import json
import sys

from unicorn import UC_ARCH_ARM, UC_MODE_ARM, Uc, arm_const

REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(15)]


def run(case):
    cpu = Uc(UC_ARCH_ARM, UC_MODE_ARM)
    cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_A15)
    for start, size in case["banks"]:
        cpu.mem_map(start, size)
    for address, data in case["memory"]:
        cpu.mem_write(address, bytes.fromhex(data))
    cpu.reg_write(arm_const.UC_ARM_REG_CPSR, case["cpsr"])
    for register, value in zip(REGISTERS, case["registers"]):
        cpu.reg_write(register, value)
    cpu.emu_start(case["start"], case["end"], count=100000)
    return {
        "registers": [cpu.reg_read(register) for register in REGISTERS],
        "cpsr": cpu.reg_read(arm_const.UC_ARM_REG_CPSR),
        "data": cpu.mem_read(*case["data"]).hex(),
    }


json.dump([run(case) for case in json.load(sys.stdin)], sys.stdout)
