// Runs mocha itself on Node for Windows, under Wine, so that the programs that it starts get Windows' pipes.
import { expect } from 'chai';
import { nodeBinary } from '../support/cache.js';
import { ROOT } from '../support/program.js';
import { underWine } from './wine.js';

const FILES = ['causes', 'options', 'status', 'others', 'windows/windows'];
const SPECS = FILES.map((name) => `test/process/${name}.test.js`);

describe('on Node for Windows, under Wine', () => {
  it('the process tests that apply pass', async () => {
    const node = nodeBinary(20, { windows: true });
    const { status, output } = await underWine(
      [node, 'node_modules/mocha/bin/mocha.js', ...SPECS],
      { cwd: ROOT, env: { TEST_RUNTIME_NAME: 'windows' } },
    );
    console.log(output.replace(/^/gm, '    '));
    expect(status).to.eql(0);
    expect(output).to.match(/ [1-9]\d+ passing/);
  }).timeout(600_000);
});
