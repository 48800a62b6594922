// Builds scripts from their parts.
const attributes = (values) =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${value}"`)
    .join('');
const source = (file) =>
  file === undefined ? '' : `<source${attributes(typeof file === 'string' ? { file } : file)}/>`;

export const entity = (id, config, file) =>
  `<entity id="${id}"><config${attributes({ type: 'raw', ...config })}/>${source(file)}</entity>`;
export const partition = (id, config = {}, file) => entity(id, { type: 'partition', ...config }, file);

export function region(id, config, entities = [], file) {
  return [
    `<region id="${id}"><config${attributes({ type: 'boot', ...config })}/>${source(file)}`,
    ...entities,
    '</region>',
  ].join('\n');
}

export function device(id, config, regions = [], file) {
  return [
    `<device id="${id}"><config${attributes({ type: 'nand', chipid: 1, ...config })}/>${source(file)}`,
    ...regions,
    '</device>',
  ].join('\n');
}

/** `name` is the type, then any subtype. */
export function action(name, target, params, file) {
  const [type, subtype] = name.split(' ');
  const inner = `${target ? `<target id="${target}"/>` : ''}${params ? `<params${attributes(params)}/>` : ''}${source(file)}`;
  return `<action${attributes(subtype ? { type, subtype } : { type })}>${inner}</action>`;
}

export function script(devices, actions, storage = '') {
  return [
    '<script>',
    storage,
    '<target_storage>',
    ...[devices].flat(),
    '</target_storage>',
    '<actions>',
    ...actions,
    '</actions>',
    '</script>\n',
  ].join('\n');
}

export const nand = (regions, actions, storage) => script(device('nand1', {}, regions), actions, storage);
export const reservedRegion = (blocks) =>
  region('reserve', { type: 'reserved', length: 'blocksize', replication: blocks });
export const RESERVED = { oem_attribute: 'reserved_readonly' };

export const setField = (target, type, value, offset, length, more) =>
  action('update_parameter offset', target, {
    param_type: type,
    param_value: value,
    param_offset: offset,
    param_length: length,
    ...more,
  });
export const setVariable = (target, name, value, more) =>
  action('update_parameter keyvalue', target, { param_name: name, param_value: value, ...more });

/** A script that stores `file` on the whole device. */
export const wholeDevice = (file) => script(device('nand1', {}, [], file), [action('store raw', 'nand1')]);

/** One partition `p` that fills the chip, formatted with these params, and holding the source's files. */
export const wholeVolume = (source, format) =>
  nand(
    [region('os', { type: 'os' }, [partition('p', {}, source)])],
    [
      action('create_partition', 'p', { part_type: 'dos32_fat' }),
      action('format_partition', 'p', format),
      action('store filesystem', 'p'),
    ],
  );
