// Tries every cell of the table in docs/comparison.md.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Client, Load } from '../support/clients.js';
import { textOf } from '../support/docs.js';
import { scenariosOf } from './support.js';

const start = scenariosOf('peers.js');
const yesIf = (holds) => (holds ? 'yes' : 'no');
const cleans = async (ended) => yesIf((await ended).lines.includes('cleaned'));
const statusOf = ({ status }) => (typeof status === 'number' ? `${status}` : `death by ${status}`);

async function serving(name) {
  const program = start('serves', name);
  const [, port] = await program.printed(/port (\d+)\n/);
  return Object.assign(program, { port: Number(port) });
}

/** For each row, how to find a package's cell. */
const ROWS = {
  'async cleanup finishes after SIGTERM': (name) => cleans(start('waits', name).stop()),
  'after Ctrl+C': (name) => cleans(start('waits', name).stop('SIGINT')),
  'after SIGHUP': (name) => cleans(start('waits', name).stop('SIGHUP')),
  'after an uncaught error': (name) => cleans(start('crashes', name).ended),
  'at a normal end': (name) => cleans(start('ends', name).ended),
  'synchronous cleanup runs at `process.exit()`': (name) => cleans(start('exits', name).ended),
  'cleanups that two modules add both finish, one after the other': async (name) =>
    yesIf((await start('two', name).stop()).lines.join() === 'ready,began,ended,began,ended'),
  async 'the process ends although a cleanup hangs'(name) {
    // This is longer than every package's default limit.
    const patience = sleep(15_000, false, { ref: false });
    return yesIf(await Promise.race([start('hangs', name).stop(), patience]));
  },
  'exit status after SIGTERM': async (name) => statusOf(await start('waits', name).stop()),
  'the same, if async cleanup fails': async (name) => statusOf(await start('fails', name).stop()),
  async 'the 2 MB that a cleanup prints reach a slow reader'(name) {
    const program = start('prints', name);
    await program.printed('ready');
    program.child.stdout.pause();
    program.kill('SIGTERM');
    await Promise.race([program.exited, sleep(3000)]);
    program.child.stdout.resume();
    return yesIf((await program.ended).stdout.endsWith('the end\n'));
  },
  async 'a request in flight gets its reply'(name) {
    const program = await serving(name);
    const reply = new Client({ port: program.port }, { keepAlive: false }).get().catch(() => ({}));
    await program.printed('request');
    program.kill('SIGTERM');
    return yesIf((await reply).body === 'reply');
  },
  async '20 busy keep-alive clients lose no request'(name) {
    const program = await serving(name);
    const load = new Load({ port: program.port }, { clients: 20 });
    await load.more(30);
    program.kill('SIGTERM');
    return yesIf((await load.finished).lost.length === 0);
  },
};

describe('the comparison', () => {
  const [[, ...names], , ...rows] = textOf('docs/comparison.md')
    .split('\n\n')
    .find((block) => block.startsWith('| |'))
    .split('\n')
    .map((line) =>
      line
        .split('|')
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );

  it('has the rows that are tried here', () => {
    expect(rows.map(([title]) => title)).to.eql(Object.keys(ROWS));
  });

  for (const [title, ...cells] of rows) {
    it(`is right in the row: ${title}`, async () => {
      const found = await Promise.all(names.map((name) => ROWS[title](name.split(' ')[0])));
      expect(found.join(' | ')).to.equal(cells.join(' | '));
    }).timeout(60_000);
  }
});
