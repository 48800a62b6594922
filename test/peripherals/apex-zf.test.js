import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { processSpace } from '../../dist/host.js';
import { createApexZf } from '../../dist/peripherals/index.js';
import { scratch } from '../support/environment.js';
import { noise } from '../support/random.js';
import { assertWarned, pointer } from './rig.js';

function apexRig() {
  const board = createApexZf();
  const { api } = board;
  /** The result of a call that must succeed. */
  function get(name, ...parameters) {
    const result = pointer();
    assert.equal(api[name](...parameters, result), 0, name);
    return result.value;
  }
  const source = () => get('BCTSmbusReadByte', api.AVR_SLAVE_ADDRESS, api.SMBUS_COMMAND_GET_IRQ_SOURCE);
  return { board, api, get, source };
}

function interruptRig() {
  const rig = apexRig();
  const { api } = rig;
  const raised = api.OpenEvent(api.EVENT_ALL_ACCESS, false, 'BCTINTTEVENT');
  const served = api.CreateEvent(null, false, false, 'BCTINTCOMPEVENT');
  return { ...rig, served, fired: (milliseconds = 1) => api.WaitForSingleObject(raised, milliseconds) === 0 };
}

test('the five SMBus calls carry words low byte first', () => {
  const { board, api, get } = apexRig();
  const written = [];
  let next = 0x10;
  board.smbus.attach(0x48, { write: (byte) => void written.push(byte), read: () => next++ });
  assert.deepEqual([api.BCTSmbusWriteByte(0x48, 1, 0xab), api.BCTSmbusWriteWord(0x48, 2, 0x1234)], [0, 0]);
  const answers = [
    get('BCTSmbusReadByte', 0x48, 3),
    get('BCTSmbusReadWord', 0x48, 4),
    get('BCTSmbusProcessCall', 0x48, 5, 0xbeef),
  ];
  assert.deepEqual(answers, [0x10, 0x1211, 0x1413]);
  assert.deepEqual(written, [1, 0xab, 2, 0x34, 0x12, 3, 4, 5, 0xef, 0xbe]);
});

test('the microcontroller refuses unknown commands, bad arguments and wrong shapes', () => {
  const { board, api } = apexRig();
  const avr = api.AVR_SLAVE_ADDRESS;
  assert.equal(api.BCTSmbusWriteByte(avr, 0xee, 0), api.SMBUS_COMMAND_REFUSED);
  assert.equal(api.BCTSmbusWriteWord(avr, api.SMBUS_COMMAND_ERASE_EEPROM_BYTE, 500), api.SMBUS_COMMAND_REFUSED);
  assert.equal(api.BCTSmbusWriteWord(avr, api.SMBUS_COMMAND_POWER_OFF, 0), api.SMBUS_COMMAND_REFUSED);
  assert.equal(api.BCTSmbusReadByte(avr, api.SMBUS_COMMAND_POWER_OFF, pointer()), api.SMBUS_NO_DEVICE);
  assert.equal(board.powered, true);
  for (const wrong of [
    [0x80, 0, 0],
    [avr, 256, 0],
    [avr, 1, 256],
  ]) {
    assert.equal(api.BCTSmbusWriteByte(...wrong), api.SMBUS_INVALID_PARAMETER);
  }
  board.pin('SCL').drive(0);
  assert.equal(api.BCTEraseEeprom(), api.SMBUS_BUS_STUCK);
});

test('while another process has the bus, every call on it fails with the locked code of its library', () => {
  const { board, api } = apexRig();
  const out = pointer();
  const calls = {
    '': {
      SmbusWriteByte: [1, 1, 1],
      SmbusReadByte: [1, 1, out],
      SmbusWriteWord: [1, 1, 1],
      SmbusReadWord: [1, 1, out],
      SmbusProcessCall: [1, 1, 1, out],
    },
    EEPROM_: { WriteEeprom: [0, 0], ReadEeprom: [0, out], EraseEepromByte: [0], EraseEeprom: [] },
    GPIO_: {
      SetGPIOPinFunction: [0],
      SetGPIOPinDirection: [0],
      SetGPIOPullups: [0],
      ReadGPIOPort: [out],
      WriteGPIOPort: [0],
      GetAnalogueInput: [0, out],
      SetGPIOBit: [0, 1],
      GetGPIOBit: [0, out],
    },
    WATCHDOG_: { SetWatchdogResponse: [0], EnableWatchdog: [1], DisableWatchdog: [], RefreshWatchdog: [] },
    SYSMON_: { SetCPUOverTemperatureLimit: [0], ReadVoltage: [0, out], ReadTemp: [0, out], PowerOff: [] },
  };
  board.set('smbusLocked', 1);
  for (const [prefix, library] of Object.entries(calls)) {
    const locked = api[`${prefix}SMBUS_DRIVER_LOCKED_BY_OTHER_PROCESS`];
    assert.ok(locked > 0);
    for (const [name, parameters] of Object.entries(library))
      assert.equal(api[`BCT${name}`](...parameters), locked, name);
  }
  assert.deepEqual([out.value, board.pin('SCL').edges], [-1, 0]);
});

test('every documented range holds at both ends', () => {
  const { api } = apexRig();
  const ranges = [
    ['BCTWriteEeprom', 0, 499, 0],
    ['BCTReadEeprom', 0, 499, pointer()],
    ['BCTEraseEepromByte', 0, 499],
    ['BCTWriteGPIOPort', 0, 255],
    ['BCTGetAnalogueInput', 0, 3, pointer()],
    ['BCTSetGPIOBit', 0, 7, 1],
    ['BCTGetGPIOBit', 0, 7, pointer()],
    ['BCTSetWatchDogResponse', api.BCTWDG_RESET, api.BCTWDG_INTERRUPT],
    ['BCTEnableWatchDog', 1, 255],
    ['BCTSetCPUOverTemperatureLimit', -40, 125],
    ['BCTReadVoltage', api.VOLTAGE_MONITOR_POS3V3, api.VOLTAGE_MONITOR_CPUCORE, pointer()],
    ['BCTReadTemp', api.TEMP_MONITOR_CPU, api.TEMP_MONITOR_CPU, pointer()],
  ];
  const invalid = api.SMBUS_INVALID_PARAMETER;
  for (const [name, min, max, ...rest] of ranges) {
    assert.deepEqual(
      [min - 1, min, max, max + 1].map((value) => api[name](value, ...rest)),
      [invalid, 0, 0, invalid],
      name,
    );
  }
  assert.equal(api.BCTWriteEeprom(0, 256), api.EEPROM_INVALID_PARAMETER);
});

test('all 500 bytes of the EEPROM go to a file and come back', (t) => {
  const folder = scratch(t);
  const [path, contents] = [join(folder, 'unit é.bin'), noise(500)];
  const writer = apexRig();
  contents.forEach((byte, offset) => writer.api.BCTWriteEeprom(offset, byte));
  writeFileSync(join(folder, `.unit é.bin.saving-${processSpace()}-2147483646`), 'left by a run that was killed');
  writer.board.saveEeprom(path);
  assert.deepEqual([readFileSync(path), readdirSync(folder)], [contents, ['unit é.bin']]);
  const { board, get } = apexRig();
  board.loadEeprom(path);
  assert.deepEqual(
    contents.map((_, offset) => get('BCTReadEeprom', offset)),
    contents,
  );
  writeFileSync(path, contents.subarray(1));
  assert.throws(() => board.loadEeprom(path), /has 500 bytes, but this has 499/);
  assert.throws(() => board.loadEeprom(join(folder, 'none')), { kind: 'input', message: /no such file/ });
  assert.throws(() => board.saveEeprom(join(folder, 'none', 'a')), { kind: 'input' });
});

test('only pins 0 to 3 become analogue, and a badly prepared input is reported', () => {
  const { board, api, get } = apexRig();
  board.set('analogue2', 3.3);
  get('BCTGetAnalogueInput', 2);
  assertWarned(board, /GPIO2 is not set as both analogue and input/);
  api.BCTSetGPIOPullups(0xff);
  api.BCTSetGPIOPinFunction(0xf5);
  assert.deepEqual([get('BCTReadGPIOPort'), get('BCTGetAnalogueInput', 2)], [0xfa, 1023]);
  assertWarned(board, /GPIO2 has its pull-up on/);
  board.set('analogue0', 0.825);
  board.pin('GPIO7').drive(0);
  assert.deepEqual([get('BCTGetAnalogueInput', 0), get('BCTGetGPIOBit', 7), get('BCTGetGPIOBit', 6)], [256, 0, 1]);
});

test('the watchdog runs from its last refresh, can be disabled, and a reset clears handles', () => {
  const { board, api, served } = interruptRig();
  api.BCTEnableWatchDog(255);
  api.Sleep(254_000);
  api.BCTRefreshWatchDog();
  api.Sleep(254_990);
  api.BCTDisableWatchDog();
  api.Sleep(600_000);
  api.BCTRefreshWatchDog();
  assertWarned(board, /not enabled/);
  assert.equal(board.resets, 0);
  api.BCTEnableWatchDog(2);
  assert.equal(api.WaitForSingleObject(served, api.INFINITE), api.WAIT_FAILED);
  api.Sleep(600_000);
  assert.equal(board.resets, 1);
});

test('after power-off nothing answers until a reset', () => {
  const { board, api, get } = apexRig();
  api.BCTEnableWatchDog(1);
  assert.equal(api.BCTPowerOff(), api.SYSMON_OK);
  api.Sleep(5000);
  assert.deepEqual(
    [board.powered, api.BCTEraseEeprom(), api.BCTLCDOpen(16, 2)],
    [false, api.SMBUS_NO_DEVICE, api.LCD_NO_POWER],
  );
  assertWarned(board, /powered off/);
  board.reset();
  assert.equal(get('BCTReadVoltage', api.VOLTAGE_MONITOR_POS5V), 5);
});

test('a negative temperature limit is signed, interrupts once a crossing, and sources add up', () => {
  const { board, api, source } = apexRig();
  board.set('temperature', -20);
  api.BCTSetCPUOverTemperatureLimit(-10);
  assert.equal(source(), 0);
  board.set('temperature', -9);
  board.pin('GPIO0').drive(1);
  assert.equal(source(), 4 | 2);
  board.set('temperature', 50);
  api.BCTSetGPIOPinDirection(0x0f);
  api.BCTWriteGPIOPort(0xf0);
  assert.equal(source(), 0);
});

test('no further interrupt comes until BCTINTCOMPEVENT is set', () => {
  const { board, api, served, fired, source } = interruptRig();
  board.pin('GPIO1').drive(1);
  assert.deepEqual([fired(), source()], [true, 2]);
  board.pin('GPIO1').drive(0);
  assert.equal(fired(), false);
  assertWarned(board, /still masked: setting BCTINTCOMPEVENT/);
  api.SetEvent(served);
  assert.deepEqual([fired(), source()], [true, 2]);
});

test('no interrupt comes without BCTINTCOMPEVENT, or while an old one stands', () => {
  const { board, api, served, fired, source } = interruptRig();
  api.CloseHandle(served);
  api.CreateEvent(null, false, false, 'bctintcompevent');
  board.pin('GPIO1').drive(1);
  assert.equal(fired(), false);
  assertWarned(board, /until the program creates BCTINTCOMPEVENT/);
  api.CreateEvent(null, false, false, 'BCTINTCOMPEVENT');
  board.pin('GPIO1').drive(0);
  assert.equal(fired(), false);
  assertWarned(board, /GET_IRQ_SOURCE first/);
  source();
  board.pin('GPIO1').drive(1);
  assert.equal(fired(), true);
});

test('without IRQ 5 the driver has no SysIntr and no event', () => {
  const { board, api, get } = apexRig();
  const open = (path) => get('RegOpenKeyEx', api.HKEY_LOCAL_MACHINE, path, 0, api.KEY_ALL_ACCESS);
  board.set('irq5Reserved', 0);
  board.reset();
  const [key, value] = [open('Drivers\\BuiltIn\\bctist'), pointer()];
  assert.equal(api.RegQueryValueEx(key, 'SysIntr', null, null, value, null), api.ERROR_FILE_NOT_FOUND);
  assert.equal(api.OpenEvent(api.EVENT_ALL_ACCESS, false, 'BCTINTTEVENT'), api.NULL);
  assert.deepEqual([key, key].map(api.RegCloseKey), [api.ERROR_SUCCESS, api.ERROR_INVALID_HANDLE]);
  assert.equal(api.RegOpenKeyEx(api.HKEY_LOCAL_MACHINE, 'Drivers\\None', 0, 0, value), api.ERROR_FILE_NOT_FOUND);
  api.RegQueryValueEx(open('Drivers\\BuiltIn\\Lcd'), 'BaseAddress', null, null, value, null);
  assert.equal(value.value, 0x378);
});
