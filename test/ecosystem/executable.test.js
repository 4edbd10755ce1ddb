import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { inject } from 'postject';
import { tempFolder } from '../support/cleanup.js';
import { Program } from '../support/program.js';
import { FIXTURES } from './support.js';

describe('in a single executable', () => {
  it('a successor gets the same arguments', async () => {
    const cwd = tempFolder();
    const entryPoints = [`${FIXTURES}/single.cjs`];
    buildSync({ entryPoints, outfile: `${cwd}/main.cjs`, bundle: true, platform: 'node' });
    fs.writeFileSync(`${cwd}/sea.json`, JSON.stringify({ main: 'main.cjs', output: 'blob' }));
    execFileSync(process.execPath, ['--experimental-sea-config', 'sea.json'], {
      cwd,
      stdio: 'ignore',
    });
    fs.copyFileSync(process.execPath, `${cwd}/app`);
    await inject(`${cwd}/app`, 'NODE_SEA_BLOB', fs.readFileSync(`${cwd}/blob`), {
      sentinelFuse: 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2',
    });
    const { status, lines } = await new Program([`${cwd}/app`, 'one']).ended;
    expect({ status, lines }).to.eql({ status: 0, lines: ['["one"]', '["one"]'] });
  }).timeout(180_000);
});
