import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { pages } from '../support/docs.js';
import { Program, ROOT } from '../support/program.js';

describe('the packed package, installed in an empty folder', function () {
  this.timeout(120_000);
  let cwd;
  let tarball;
  const run = (...words) => new Program(words, { cwd }).ended;
  const node = (...args) => run(process.execPath, ...args);
  const tool = (name, ...args) => run(`${ROOT}node_modules/.bin/${name}`, ...args);

  before(() => {
    cwd = fs.mkdtempSync(`${os.tmpdir()}/closer-`);
    const npm = (folder, ...args) =>
      execFileSync('npm', [...args, '--ignore-scripts', '--silent'], {
        cwd: folder,
        encoding: 'utf8',
      });
    tarball = `${cwd}/${npm(ROOT, 'pack', '--pack-destination', cwd).trim().split('\n').at(-1)}`;
    fs.cpSync(`${ROOT}test/package/fixtures`, cwd, { recursive: true });
    fs.writeFileSync(`${cwd}/package.json`, '{}');
    npm(cwd, 'install', '--offline', '--no-audit', tarball, `second-copy@file:${tarball}`);
  });

  after(() => fs.rmSync(cwd, { recursive: true }));

  it('brings no dependency', () => {
    const installed = fs.readdirSync(`${cwd}/node_modules`).filter((name) => !name.startsWith('.'));
    expect(installed).to.eql(['exit-closer', 'second-copy']);
  });

  it('has the command, and check for both formats', async () => {
    const worker = ['--ready', 'up', '--', 'sh', '-c', 'echo up; exec sleep 100'];
    expect((await run('npx', '--offline', 'exit-closer', 'check', ...worker)).stdout).to.match(
      /PASS\n$/,
    );
    const code = "console.log(Object.keys(require('exit-closer/check')).join())";
    expect((await node('-e', code)).lines).to.eql(['check']);
  });

  it('has no script that npm warns of at an install', () => {
    const { scripts } = JSON.parse(fs.readFileSync(`${cwd}/node_modules/exit-closer/package.json`));
    expect(scripts).not.to.have.any.keys('preinstall', 'install', 'postinstall', 'prepare');
  });

  it('has docs whose links all lead to files that it ships', () => {
    const home = `${cwd}/node_modules/exit-closer`;
    const links = pages().flatMap((page) =>
      [...fs.readFileSync(`${home}/${page}`, 'utf8').matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(
        ([, link]) => path.join(home, path.dirname(page), link),
      ),
    );
    expect(links).to.include(`${home}/examples/deploy/server.js`);
    expect(links.filter((link) => !fs.existsSync(link))).to.eql([]);
  });

  for (const [title, type, code] of [
    ['a wrong argument', 'commonjs', "require('exit-closer/scope').createScope().bind(7)"],
    [
      'a wrong argument',
      'module',
      "import { createScope } from 'exit-closer/scope'; createScope(7)",
    ],
    ['a wrong argument to the root', 'module', "import closer from 'exit-closer'; closer.bind(7)"],
    ["a hook's failure", 'commonjs', "require('exit-closer').bind(() => JSON.parse('{'))"],
    [
      "a main's failure",
      'module',
      "import { checked } from 'exit-closer'; checked(() => JSON.parse('{'))",
    ],
  ]) {
    it(`shows the user's frames and no minified code for ${title} (${type})`, async () => {
      const { stderr } = await node(`--input-type=${type}`, '-e', code);
      expect(stderr)
        .to.match(/at .*\[eval/)
        .and.not.to.include('dist/');
      expect(stderr.length).to.be.below(1500);
    });
  }

  it('gives import, require and a second copy one singleton, and exports only the public names', async () => {
    const server = 'graceful gracefulAll isChild listen probes ready restart';
    expect((await node('copies.mjs')).lines).to.eql([
      'true true true',
      'bind busy checked close closeOn configure default fatal forceExit hold idle onSignal run scope track tracked uninstall',
      `${server} | ${server}`,
      'createScope | createScope',
      'require',
      'second copy',
      'import',
    ]);
  });

  it('uses the shared state of a later version, and refuses one that it cannot know', async () => {
    expect((await node('versions.mjs', '2')).lines).to.eql(['their bind']);
    expect((await node('versions.mjs', '0')).stderr).to.include('ERR_CLOSER_VERSION');
  });

  it('has types for both formats that compile under strict with lib ES2022, into programs that run', async () => {
    fs.symlinkSync(`${ROOT}node_modules/@types`, `${cwd}/node_modules/@types`);
    const flags = '--strict --lib es2022 --target es2022 --module node16'.split(' ');
    expect(await tool('tsc', ...flags, 'typed.mts', 'typed.cts')).to.include({
      status: 0,
      stdout: '',
    });
    expect(await node('typed.mjs')).to.deep.include({ status: 0, lines: ['disposed', 'true'] });
    expect(await node('typed.cjs')).to.deep.include({ status: 3, lines: ['false false'] });
  });

  it('has a default export for TypeScript without esModuleInterop', async () => {
    const flags = '--strict --lib es2022 --module commonjs --esModuleInterop false'.split(' ');
    const types = [
      '--typeRoots',
      `${ROOT}node_modules/@types`,
      '--types',
      'node',
      '--skipLibCheck',
    ];
    expect(await tool('tsc', ...flags, ...types, 'no-interop.ts')).to.include({ stdout: '' });
    expect(await node('no-interop.js')).to.deep.include({ status: 0, lines: ['closed'] });
  });

  for (const [format, outfile] of [
    ['esm', 'bundle.mjs'],
    ['cjs', 'bundle.cjs'],
  ]) {
    const runBundled = (entry) => {
      buildSync({
        absWorkingDir: cwd,
        entryPoints: [entry],
        outfile,
        format,
        bundle: true,
        minify: true,
        keepNames: true,
        platform: 'node',
      });
      return node(outfile);
    };

    it(`survives tree shaking as a bare import (${format})`, async () => {
      expect((await runBundled('bare-import.mjs')).stderr).to.match(
        /^exit-closer: uncaughtException: Error: boom/,
      );
    });

    it(`has a watchdog that works from a minified bundle (${format})`, async () => {
      const { status, stderr } = await runBundled('watchdog.mjs');
      expect(status).to.equal('SIGKILL');
      expect(stderr).to.match(/watchdog.*blocker/);
    });
  }

  for (const [name, ...flags] of [
    ['publint', '--strict'],
    ['attw', '--no-definitely-typed'],
  ]) {
    it(`passes ${name}`, async () => {
      const { status, stdout } = await tool(name, tarball, ...flags);
      expect(status, stdout).to.equal(0);
    });
  }
});
