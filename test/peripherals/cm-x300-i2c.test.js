import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertWarned, i2cRig } from './rig.js';

const CHIP = 0x20;

test('the CAT9555 starts with the datasheet values', () => {
  const { read } = i2cRig();
  assert.deepEqual(
    [0, 2, 4, 6].flatMap((register) => read(CHIP, register, 2)),
    [255, 255, 255, 255, 0, 0, 255, 255],
  );
});

test('the CAT9555 pointer toggles within its pair, in writes and reads, and across STOP', () => {
  const { board, send, read } = i2cRig();
  send(CHIP, [[3, 0x11, 0x22, 0x33]]);
  assert.deepEqual(read(CHIP, 2, 5), [0x22, 0x33, 0x22, 0x33, 0x22]);
  assert.deepEqual([...send(CHIP, [2]).mBuffer], [0x33, 0x22]);
  assert.deepEqual(read(CHIP, 4, 2), [0, 0]);
  assert.deepEqual(read(CHIP, 0x0a, 1), [0x22]);
  assertWarned(board, /no register 0x0A/);
});

test('CAT9555 inputs show the pins in either direction, inverted by polarity, and ignore writes', () => {
  const { board, send, read } = i2cRig();
  board.pin('IO15').drive(0);
  send(CHIP, [
    [2, 0x00],
    [6, 0xfe],
    [0, 0x55, 0x55],
  ]);
  assert.deepEqual(read(CHIP, 0, 2), [0xfe, 0x7f]);
  send(CHIP, [[5, 0x81]]);
  assert.deepEqual([read(CHIP, 0, 2), read(CHIP, 2, 1)], [[0xfe, 0xfe], [0x00]]);
});

test('CAT9555 INT follows inputs only, and clears when the pin returns or its own port is read', () => {
  const { board, send, read } = i2cRig();
  const interrupt = board.pin('IO_INT');
  const after = (work) => (work(), interrupt.level);
  const levels = [
    after(() => board.pin('IO9').drive(0)),
    after(() => board.pin('IO9').release()),
    after(() => board.pin('IO9').drive(0)),
    after(() => read(CHIP, 0, 1)),
    after(() => read(CHIP, 1, 1)),
    after(() =>
      send(CHIP, [
        [2, 0x00],
        [6, 0x00],
      ]),
    ),
    after(() => read(CHIP, 0, 1)),
    after(() => send(CHIP, [[6, 0xff]])),
  ];
  assert.deepEqual([levels, interrupt.edges], [[0, 1, 0, 0, 1, 1, 1, 0], 5]);
});

test('a device of our own sees each step, and a later step writes what an earlier one read', () => {
  const { board, api, send } = i2cRig();
  const seen = [];
  board.i2c.attach(0x50, {
    start: (reading) => void seen.push(reading ? 'read' : 'write'),
    write: (byte) => void seen.push(byte),
    read: () => 0x77,
    stop: () => seen.push('stop'),
  });
  const { result, mErrorCode } = send(0x50, [[1], 1, [0]], { mBufferOffset: [0, 1, 1] });
  assert.deepEqual([result, mErrorCode, seen], [api.TRUE, api.I2C_OK, ['write', 1, 'read', 'write', 0x77, 'stop']]);
  assert.match(board.log.at(-1), /I2C +0x50 write 01 read 77 write 77 +\(100 kHz\)/);
});

test('the clock runs at 100 or 400 kHz', () => {
  for (const [speed, microseconds] of [
    ['PXA_I2C_NORMAL_SPEED', 10],
    ['PXA_I2C_FAST_SPEED', 2.5],
  ]) {
    const { board, api, send } = i2cRig();
    const rises = [];
    board.pin('SCL').onChange((level) => level && rises.push(board.now));
    send(CHIP, [[0]], { mClkSpeed: api[speed] });
    assert.equal(Math.round((rises[1] - rises[0]) * 1e6), microseconds * 1000);
  }
});

test('NACKs and a stuck bus fail with their own codes', () => {
  const { board, api, send } = i2cRig();
  const outcome = ({ result, mErrorCode }) => [result, mErrorCode];
  board.i2c.attach(0x50, { write: (byte) => byte !== 2, read: () => 0 });
  assert.deepEqual(outcome(send(0x51, [[]])), [0, api.I2C_ERROR_ADDRESS_NACK]);
  assert.deepEqual(outcome(send(0x50, [[]])), [1, api.I2C_OK]);
  assert.deepEqual(outcome(send(0x50, [[1, 2, 3]])), [0, api.I2C_ERROR_DATA_NACK]);
  assert.match(board.log.at(-1), /write 01 02 NACK/);
  board.pin('SDA').drive(0);
  assert.deepEqual(outcome(send(CHIP, [[0]])), [0, api.I2C_ERROR_BUS_STUCK]);
});

test('the steps before an unsupported opcode reach the bus, and those after it do not', () => {
  const { board, api, send, read } = i2cRig();
  const mOpCode = [api.I2C_OPCODE_WRITE, 7, api.I2C_OPCODE_WRITE];
  const { result, mErrorCode } = send(CHIP, [[6, 0xfe], 1, [7, 0]], { mOpCode });
  assert.deepEqual([result, mErrorCode], [api.FALSE, api.I2C_ERROR_INVALID_PARAMETER]);
  assert.deepEqual(read(CHIP, 6, 2), [0xfe, 0xff]);
  assertWarned(board, /mOpCode\[1\] is 7/);
});

test('a malformed request or a closed handle fails before the bus moves', () => {
  const { board, api, handle, send } = i2cRig();
  const mistakes = [
    { mTransactions: 0 },
    { mTransactions: 3 },
    { mClkSpeed: 2 },
    { mDeviceAddr: 0x80 },
    { mOpCode: [7, api.I2C_OPCODE_READ] },
    { mTransLen: [1, 0] },
    { mTransLen: [1, 3] },
    { mBufferOffset: [0, -1] },
  ];
  for (const mistake of mistakes) {
    const { result, mErrorCode } = send(CHIP, [[0], 2], mistake);
    assert.deepEqual([result, mErrorCode], [api.FALSE, api.I2C_ERROR_INVALID_PARAMETER], JSON.stringify(mistake));
  }
  api.I2CUserClose(handle);
  const { result, mErrorCode } = send(CHIP, [[0]]);
  assert.deepEqual([result, mErrorCode], [api.FALSE, api.I2C_ERROR_INVALID_HANDLE]);
  assert.deepEqual([board.pin('SCL').edges, board.warnings.length], [0, mistakes.length + 1]);
});
