/// <reference types="node" preserve="true" />
// flashkiln/peripherals: three boards' driver APIs on emulated hardware. See docs/peripherals.md.

export { type ApexZf, createApexZf } from './apex-zf/board.js';
export { type CmT3530, createCmT3530 } from './cm-t3530/board.js';
export { type CmX300, createCmX300 } from './cm-x300/board.js';
export type { GPIO_INTERRUPT } from './cm-x300/gpio.js';
export type { I2CTRANS } from './cm-x300/i2c.js';
export type { SPI_SLAVE_CONFIG, SPITRANS } from './cm-x300/spi.js';
export type { Pin } from './core/board.js';
export type { I2cDevice } from './core/i2c.js';
export type { SpiDevice } from './core/spi-slave.js';
export { runScenario, type ScenarioResult } from './scenario/run.js';
export type { ThreadSteps } from './wince/kernel.js';
export type { Pointer } from './wince/win32.js';
