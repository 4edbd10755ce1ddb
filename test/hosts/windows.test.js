// Runs mocha itself on Node for Windows, under Wine, so that the programs that it starts get Windows' pipes.
import { expect } from 'chai';
import { nodeBinary } from '../support/cache.js';
import { Load } from '../support/clients.js';
import { eventually, ROOT } from '../support/program.js';
import { startWine } from './wine.js';

const MOCHA = 'node_modules/mocha/bin/mocha.js';
/** The packages were installed for Linux, so the tests that bundle or minify have no esbuild. */
const WITHOUT_ESBUILD = [
  'closeables/minified*',
  'process/culprits',
  'package/{bundle,install,docs}',
].map((name) => `--ignore=test/${name}.test.js`);
const CTRL_C = 'test/hosts/fixtures/ctrl-c.js';

async function windowsNode() {
  const node = nodeBinary(20, { windows: true });
  const start = await startWine({ cwd: ROOT });
  return (...args) => start([node, ...args]);
}

describe('on Node for Windows, under Wine', function () {
  this.timeout(900_000);

  for (const [title, args] of Object.entries({
    'npm test passes, but for the tests that it skips': [
      '--config',
      'test/suites/quick.cjs',
      ...WITHOUT_ESBUILD,
    ],
    'the tests of other listeners pass': ['test/process/others.test.js', '--grep', '^whoever'],
    'the tests of rare cases and of what is left pass': [
      'test/process/traps.test.js',
      'test/process/left.test.js',
    ],
    "the tests of Windows' own rules pass": ['test/process/windows/windows.test.js'],
  })) {
    it(title, async () => {
      const node = await windowsNode();
      const { status, output } = await node(MOCHA, ...args).ended;
      console.log(output.replace(/^/gm, '    '));
      expect(status).to.eql(0);
      expect(output).to.match(/ [1-9]\d* passing/);
    });
  }

  it("Ctrl+C that also ends a task's child is a quiet stop", async () => {
    const { program, output, ended } = (await windowsNode())(CTRL_C, 'task');
    await eventually(() => output().includes('ready'));
    program.killGroup('SIGINT');
    expect(await ended).to.eql({
      status: 130,
      output: 'ready\nchild 3221225786\ncleanup SIGINT\n',
    });
  });

  it('graceful loses no request at Ctrl+C', async () => {
    const { program, output, ended } = (await windowsNode())(CTRL_C, 'server');
    const [, port] = await eventually(() => /port (\d+)\n/.exec(output()));
    const load = new Load({ port: Number(port) }, { clients: 10, reconnect: false });
    await load.more(200);
    program.kill('SIGINT');
    expect((await load.finished).lost).to.eql([]);
    expect(await ended).to.eql({ status: 130, output: `port ${port}\ncleanup SIGINT\n` });
  });
});
