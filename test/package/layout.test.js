import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../support/program.js';

const LAYERS = ['common', 'foreign', 'closeables', 'scope', 'process', 'server', 'auto', 'check'];
const folderOf = (file) => file.split('/')[0];

/** `[file, target]` for each static import between two folders of src/. */
const imports = fs
  .readdirSync(`${ROOT}src`, { recursive: true })
  .filter((file) => file.endsWith('.ts') && file.includes('/'))
  .flatMap((file) =>
    [...fs.readFileSync(`${ROOT}src/${file}`, 'utf8').matchAll(/from '(\.[^']+)'/g)].map(
      ([, target]) => [file, path.join(path.dirname(file), target)],
    ),
  )
  .filter(([file, target]) => target.includes('/') && folderOf(file) !== folderOf(target));

describe('the source', () => {
  it('imports only from lower folders', () => {
    const layerOf = (file) => LAYERS.indexOf(folderOf(file));
    expect(imports.filter(([file, target]) => layerOf(file) < layerOf(target))).to.eql([]);
  });

  it('reaches src/foreign only through its index', () => {
    const targets = imports.map(([, target]) => target).filter((it) => folderOf(it) === 'foreign');
    expect([...new Set(targets)]).to.eql(['foreign/index.js']);
  });
});
