import fs from 'node:fs';
import { SourceMap } from 'node:module';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { tempFolder } from '../support/cleanup.js';
import { Program, ROOT } from '../support/program.js';

const FILE = `${ROOT}test/process/fixtures/culprits.js`;

/** Starts a minified bundle. `linesIn(log)` gives the lines of the source that the log's places map to. */
function startBundled(scenario) {
  const outfile = `${tempFolder()}/app.mjs`;
  const options = { bundle: true, minify: true, sourcemap: true, format: 'esm', platform: 'node' };
  buildSync({ entryPoints: [FILE], outfile, ...options });
  const map = new SourceMap(JSON.parse(fs.readFileSync(`${outfile}.map`, 'utf8')));
  const source = fs.readFileSync(FILE, 'utf8').split('\n');
  const linesIn = (log) =>
    [...log.matchAll(/app\.mjs:(\d+):(\d+)/g)]
      .map(([, line, column]) => map.findEntry(line - 1, column - 1))
      .map((entry) => entry.originalSource.endsWith('culprits.js') && source[entry.originalLine]);
  const isLeftOpen = /lateTimer|leavesServer/.test(scenario);
  const env = { EXIT_CLOSER_LOG: 'text', EXIT_CLOSER_TRACE: isLeftOpen ? '1' : '0' };
  return Object.assign(new Program([process.execPath, outfile, scenario], { env }), { linesIn });
}

describe('in a minified bundle, the log alone names the culprit', () => {
  const stop = (program) => program.stop();
  const end = (program) => program.ended;
  async function kill(program) {
    await program.printed('ready');
    program.kill('SIGTERM');
    await program.stop(
      'SIGKILL',
      await program.printed('waiting for', 'stderr').then(() => 'ready'),
    );
  }

  for (const [scenario, finish, ...also] of [
    ['twins', stop],
    ['fails', stop, /failed: .*\n.* was registered at /],
    ['tracked', stop],
    ['stubbornChild', stop, /pid \d+: sh,/],
    ['lateTimer', stop],
    ['blocks', stop],
    ['killed', kill],
    ['leavesServer', end, /a server on port \d+/],
  ]) {
    it(scenario, async () => {
      const program = startBundled(scenario);
      await finish(program);
      const lines = new Set(program.linesIn(program.stderr));
      expect(
        [...lines].map((line) => /\/\/ (\w+)$/.exec(line)?.[1]),
        program.stderr,
      ).to.eql([scenario]);
      for (const pattern of also) expect(program.stderr).to.match(pattern);
    });
  }

  it('hungRequest', async () => {
    const { stderr } = await startBundled('hungRequest').stop();
    expect(stderr).to.match(/work timed out .*GET \/report/);
    expect(stderr.match(/hook http server: \w+/g)).to.eql(['hook http server: ok']);
  });
});
