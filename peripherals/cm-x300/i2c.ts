import type { I2cController, I2cStep } from '../core/i2c.js';
import { within } from '../core/range.js';
import type { Kernel } from '../wince/kernel.js';
import { elements, fill, type WritableArray } from './buffers.js';

const CONSTANTS = {
  PXA_I2C_FAST_SPEED: 0,
  PXA_I2C_NORMAL_SPEED: 1,
  I2C_OPCODE_READ: 0,
  I2C_OPCODE_WRITE: 1,
  I2C_OK: 0,
  I2C_ERROR_ADDRESS_NACK: 1,
  I2C_ERROR_DATA_NACK: 2,
  I2C_ERROR_BUS_STUCK: 3,
  I2C_ERROR_INVALID_PARAMETER: 4,
  I2C_ERROR_INVALID_HANDLE: 5,
};

const FAULTS = {
  address: CONSTANTS.I2C_ERROR_ADDRESS_NACK,
  data: CONSTANTS.I2C_ERROR_DATA_NACK,
  stuck: CONSTANTS.I2C_ERROR_BUS_STUCK,
};

export interface I2CTRANS {
  mTransactions: number;
  mClkSpeed: number;
  /** 7 bits, without the read/write bit. */
  mDeviceAddr: number;
  mOpCode: ArrayLike<number>;
  mBufferOffset: ArrayLike<number>;
  mTransLen: ArrayLike<number>;
  /** Set by the driver: `I2C_OK` or an `I2C_ERROR_` constant. */
  mErrorCode?: number;
  mBuffer: WritableArray;
}

export interface I2cApi extends Readonly<typeof CONSTANTS> {
  readonly I2CUserOpen: () => number;
  readonly I2CUserClose: (hDevice: number) => void;
  readonly I2CUserTransact: (hDevice: number, pTrans: I2CTRANS) => number;
}

class I2cHandle {
  readonly bus: I2cController;

  constructor(bus: I2cController) {
    this.bus = bus;
  }
}

/** The driver looks at each opcode when its turn comes, so the steps before an unsupported one are made. */
function supportedSteps({ mTransactions, mOpCode }: I2CTRANS): number {
  let step = 0;
  while (step < mTransactions && within(mOpCode[step]!, 0, 1)) step++;
  return step;
}

function findMistake(request: I2CTRANS): string | undefined {
  const { mTransactions, mClkSpeed, mDeviceAddr, mOpCode, mBufferOffset, mTransLen, mBuffer } = request;
  const described = Math.min(mOpCode.length, mBufferOffset.length, mTransLen.length);
  if (!within(mTransactions, 1, described)) {
    return `mTransactions is ${mTransactions}; it must be from 1 to the length of the arrays (${described}).`;
  }
  if (!within(mClkSpeed, 0, 1)) return `mClkSpeed ${mClkSpeed} is not a PXA_I2C_SPEED_T value.`;
  if (!within(mDeviceAddr, 0, 0x7f)) return `mDeviceAddr ${mDeviceAddr} is not a 7-bit address.`;
  for (let step = 0, count = supportedSteps(request); step < count; step++) {
    const [opCode, offset, length] = [mOpCode[step]!, mBufferOffset[step]!, mTransLen[step]!];
    if (opCode === CONSTANTS.I2C_OPCODE_READ && length === 0) return `step ${step} reads no bytes.`;
    if (!within(offset, 0, mBuffer.length) || !within(length, 0, mBuffer.length - offset)) {
      return `step ${step} (offset ${offset}, length ${length}) does not fit in the ${mBuffer.length} bytes of mBuffer.`;
    }
  }
  return undefined;
}

function transact(bus: I2cController, request: I2CTRANS, count: number): number {
  const { mOpCode, mBufferOffset, mTransLen, mBuffer } = request;
  const isRead = (step: number): boolean => mOpCode[step] === CONSTANTS.I2C_OPCODE_READ;
  // Each step is made when its turn comes, because it may write what an earlier one read.
  function* steps(): Generator<I2cStep> {
    for (let step = 0; step < count; step++) {
      const [offset, length] = [mBufferOffset[step]!, mTransLen[step]!];
      if (isRead(step)) yield { read: length, done: (bytes) => fill(mBuffer, offset, bytes) };
      else yield { write: elements(mBuffer, offset, length) };
    }
  }
  const speed = request.mClkSpeed === CONSTANTS.PXA_I2C_FAST_SPEED ? 400 : 100;
  const fault = bus.transfer(request.mDeviceAddr, steps(), speed);
  return fault ? FAULTS[fault] : CONSTANTS.I2C_OK;
}

export function i2cApi(kernel: Kernel, bus: I2cController): I2cApi {
  function errorCode(handle: number, request: I2CTRANS): number {
    const opened = kernel.find(handle, I2cHandle);
    if (!opened) return CONSTANTS.I2C_ERROR_INVALID_HANDLE;
    const mistake = findMistake(request);
    const count = mistake === undefined ? supportedSteps(request) : 0;
    const code = count > 0 ? transact(opened.bus, request, count) : CONSTANTS.I2C_OK;
    if (count > 0 && (code !== CONSTANTS.I2C_OK || count === request.mTransactions)) return code;
    kernel.warn(mistake ?? `mOpCode[${count}] is ${request.mOpCode[count]}, which is not supported.`);
    return CONSTANTS.I2C_ERROR_INVALID_PARAMETER;
  }

  return {
    ...CONSTANTS,
    I2CUserOpen: () => kernel.open(new I2cHandle(bus)),
    I2CUserClose: (handle) => void kernel.close(handle, I2cHandle),
    I2CUserTransact: (handle, request) => {
      request.mErrorCode = errorCode(handle, request);
      return Number(request.mErrorCode === CONSTANTS.I2C_OK);
    },
  };
}
