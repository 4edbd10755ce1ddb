import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../support/program.js';

const LAYERS = [
  'common',
  'runtime',
  'foreign',
  'closeables',
  'scope',
  'drain',
  'process',
  'server',
  'auto',
  'check',
];
const folderOf = (file) => file.split('/')[0];

const files = fs
  .readdirSync(`${ROOT}src`, { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.ts') && file.includes('/'));
const textOf = (file) => fs.readFileSync(`${ROOT}src/${file}`, 'utf8');
const having = (pattern) => files.filter((file) => pattern.test(textOf(file)));

/** `[file, target]` for each import between two folders of src/. */
const imports = files
  .flatMap((file) =>
    [...textOf(file).matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, target]) => [
      file,
      path.posix.join(path.dirname(file), target),
    ]),
  )
  .filter(([file, target]) => target.includes('/') && folderOf(file) !== folderOf(target));

describe('the source', () => {
  it('imports only from lower folders', () => {
    const layerOf = (file) => LAYERS.indexOf(folderOf(file));
    expect(imports.filter(([file, target]) => layerOf(file) < layerOf(target))).to.eql([]);
  });

  it('asks which runtime it is on in one file', () => {
    expect(having(/process\.versions/)).to.eql(['runtime/features.ts']);
  });

  it('reads private fields only in src/runtime, and those of packages in src/foreign', () => {
    const folders = having(/[.{]\s*_[a-z]\w+|bySymbol[<(]|moduleLoadList/).map(folderOf);
    expect([...new Set(folders)]).to.have.members(['common', 'runtime', 'foreign']);
    expect(having(/getOwnPropertySymbols/)).to.eql(['common/symbols.ts']);
  });

  it('says in the first line of each file what that is for', () => {
    expect(files.filter((file) => !textOf(file).startsWith('// '))).to.eql([]);
  });

  it('reaches src/foreign only through its index', () => {
    const targets = imports.map(([, target]) => target).filter((it) => folderOf(it) === 'foreign');
    expect([...new Set(targets)]).to.eql(['foreign/index.js']);
  });
});
