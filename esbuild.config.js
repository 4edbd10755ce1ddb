// Builds dist/: one file for each entry point and format, since every further file slows the import.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { build } from 'esbuild';

/** Coverage is taken from the bundles that users get, with a source map beside each. */
const FOR_COVERAGE = process.argv.includes('--coverage');
const TYPES = 'node_modules/.cache/types';
const PUBLIC_TYPES = [
  'types',
  'process/singleton',
  'scope/index',
  'server/index',
  'server/types',
  'auto',
  'check/index',
  'check/types',
];

/** An entry point that imports another loads its bundle, and does not hold a second copy of it. */
function entriesAreExternal(extension) {
  const toBundle = () => ({ path: `./index${extension}`, external: true });
  return {
    name: 'entries',
    setup: (plugin) => plugin.onResolve({ filter: /^(\.\.?\/)+index\.js$/ }, toBundle),
  };
}

for (const folder of ['dist', TYPES]) fs.rmSync(folder, { recursive: true, force: true });

for (const [format, extension, index] of [
  ['esm', '.mjs', 'src/index.ts'],
  ['cjs', '.cjs', 'src/index.cts'],
]) {
  await build({
    entryPoints: {
      index,
      scope: 'src/scope/index.ts',
      server: 'src/server/index.ts',
      auto: 'src/auto.ts',
      check: 'src/check/index.ts',
    },
    outdir: 'dist',
    outExtension: { '.js': extension },
    format,
    bundle: true,
    platform: 'node',
    target: 'node20',
    plugins: [entriesAreExternal(extension)],
    // The import's cost is mostly V8 parsing the file.
    minify: true,

    sourcemap: FOR_COVERAGE,
    tsconfigRaw: { compilerOptions: { strict: true, useDefineForClassFields: false } },
  });
}

await build({
  entryPoints: ['src/check/cli.ts'],
  outfile: 'dist/cli.mjs',
  format: 'esm',
  bundle: true,
  platform: 'node',
  target: 'node20',
  banner: { js: '#!/usr/bin/env node' },
});

// The tests' load generator shares this file with the command's.
await build({
  entryPoints: ['src/check/stalls.ts'],
  outfile: 'node_modules/.cache/stalls.mjs',
  format: 'esm',
  bundle: true,
  platform: 'node',
});

// npm does this only at an install, which a linked copy has before its build.
fs.chmodSync('dist/cli.mjs', 0o755);

// Node prints the line that threw above an uncaught error, unless that line holds these words. So
// the code must be one line, and the line breaks that esbuild leaves in templates become escapes.
for (const name of fs.readdirSync('dist').filter((each) => /(?<!cli)\.[cm]js$/.test(each))) {
  const [code, map] = fs.readFileSync(`dist/${name}`, 'utf8').split(/\n(?=\/\/#|$)/);
  const line = FOR_COVERAGE ? code : code.replaceAll('\n', '\\n');
  fs.writeFileSync(`dist/${name}`, `${line}//node-do-not-add-exception-line\n${map}`);
}

// TypeScript takes a declaration's format from the nearest package.json, so each format gets a copy.
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
execFileSync(process.execPath, [tsc], { stdio: 'inherit' });
for (const [folder, index] of [
  ['import', 'index.d.ts'],
  ['require', 'index.d.cts'],
]) {
  for (const file of [index, ...PUBLIC_TYPES.map((name) => `${name}.d.ts`)]) {
    fs.cpSync(`${TYPES}/${file}`, `dist/types/${folder}/${file}`);
  }
}
fs.writeFileSync('dist/types/require/package.json', '{ "type": "commonjs" }\n');

// The link that `npm ci` would make in examples/, so that the plain examples run without it.
if (!fs.existsSync('examples/node_modules/exit-closer')) {
  fs.mkdirSync('examples/node_modules', { recursive: true });
  fs.symlinkSync('../..', 'examples/node_modules/exit-closer', 'junction');
}
