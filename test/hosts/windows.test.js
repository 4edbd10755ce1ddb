// Runs mocha itself on Node for Windows, under Wine, so that the programs that it starts get Windows' pipes.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'chai';
import { nodeBinary } from '../support/cache.js';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { Program, ROOT } from '../support/program.js';

const FILES = ['causes', 'options', 'status', 'others', 'windows/windows'];
const SPECS = FILES.map((name) => `test/process/${name}.test.js`);

describe('on Node for Windows, under Wine', () => {
  it('the process tests that apply pass', async () => {
    const node = nodeBinary(20, { windows: true });
    const folder = tempFolder();
    const env = {
      WINEPREFIX: `${folder}/wine`,
      WINEDEBUG: '-all',
      WINEDLLOVERRIDES: 'mscoree,mshtml=',
      TEST_RUNTIME_NAME: 'windows',
    };
    const options = { env: { ...process.env, ...env }, stdio: 'ignore' };
    execFileSync('wine', ['winecfg', '-v', 'win10'], options);
    afterTest(() => new Program(['wineserver', '--kill'], { env }).ended);

    // Wine 8 fails on the pipes of Unix.
    const log = fs.openSync(`${folder}/log`, 'w');
    const words = ['wine', node, 'node_modules/mocha/bin/mocha.js', ...SPECS];
    const status = await new Program(words, { cwd: ROOT, env, stdio: ['ignore', log, log] }).exited;
    const output = fs.readFileSync(`${folder}/log`, 'utf8');
    console.log(output.replace(/^/gm, '    '));
    expect(status).to.eql(0);
    expect(/ [1-9]\d+ passing/.test(output)).to.eql(true);
  }).timeout(1_800_000);
});
