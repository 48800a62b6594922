/** A partition that the script does not create is wherever its table says, be that a base's table or a stored one. */
import { inputError } from '../../../errors.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { type Area, overlap } from '../../../media/blocks/device.js';
import { hex } from '../../../quantities.js';
import type { DeviceState } from '../actions/device-state.js';
import { partitionsAt } from '../../chip/partitions.js';
import { isCreated, type Script } from '../script.js';

/** Moves a region's partitions to their entries: the first entity to the first on the chip, and so on. */
export function followTable(script: Script, state: DeviceState, region: string): void {
  const { areas, chip } = state.device;
  const own = areas.filter((area) => area.region === region && area.type === 'partition');
  if (own.every(({ id }) => isCreated(script, id))) return;
  const listed = partitionsAt(state.reader(), own[0]!.origin!)?.sort((a, b) => a.start - b.start) ?? [];
  const placed = (area: Area): Area => {
    const entry =
      listed.find(({ start }) => start === area.start && listed.length !== own.length) ??
      (listed.length === own.length ? listed[own.indexOf(area)] : undefined);
    if (!entry || isCreated(script, area.id) || entry.end > chipSize(chip)) return area;
    return { ...area, start: entry.start, end: entry.end, readOnly: entry.readOnly };
  };
  state.device = { ...state.device, areas: areas.map((area) => (own.includes(area) ? placed(area) : area)) };
}

/** Refuses a partition that would be written across one that the table lists. */
export function checkAgainstTable(state: DeviceState, area: Area): void {
  const crossed = partitionsAt(state.reader(), area.origin!)?.find(
    (entry) => overlap(entry, area) && (entry.start !== area.start || entry.end !== area.end),
  );
  if (!crossed) return;
  throw inputError(
    `the script puts it at ${hex(area.start)}-${hex(area.end - 1)}, across partition ${crossed.slot + 1} of the table that is there ` +
      `(${hex(crossed.start)}-${hex(crossed.end - 1)}). Give the region one entity for each of the table's partitions.`,
  );
}
