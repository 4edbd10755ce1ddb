// The tests of `bind` once more, each file put through each minifier, so that its hooks and things are minified too.
import fs from 'node:fs';
import { minifiers } from '../support/minifiers.js';

const FILES = [
  './guesses.test.js',
  './pipes.test.js',
  './table.test.js',
  '../scope/hooks.test.js',
  '../scope/phase.test.js',
];

/** These go by a name, which a minifier takes away. minified.test.js has the warning that comes instead. */
const BY_NAME = [
  /^warns once that its (callback is not first|parameter t)/,
  /a parameter that says what it is$/,
  /^awaits (it|a callback): (named|with a default)/,
  /^reports (a|the) callback's error$/,
  /^that fail are logged by name/,
];

/** A module with no file can import only by whole URLs. This folder is as deep as each file's. */
function sourceOf(file) {
  return fs
    .readFileSync(new URL(file, import.meta.url), 'utf8')
    .replace(/ from '(.+)';$/gm, (_, name) => ` from '${import.meta.resolve(name)}';`);
}

const { describe, it } = globalThis;
globalThis.it = (title, body) => BY_NAME.some((each) => each.test(title)) || it(title, body);
for (const [name, minify] of Object.entries(minifiers)) {
  globalThis.describe = (title, body) => describe(`${title} (${name})`, body);
  for (const file of FILES)
    await import(`data:text/javascript,${encodeURIComponent(minify(sourceOf(file)))}`);
}
Object.assign(globalThis, { describe, it });
