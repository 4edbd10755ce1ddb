import { expect } from 'chai';
import { onTerminal, Program, quote, ROOT } from '../support/program.js';
import { behavesAsWithoutTheImport, letsUsersTestTheirShutdown } from '../support/runners.js';

const FOLDER = `${ROOT}test/process/fixtures/runners`;
const MOCHA = [`${ROOT}node_modules/mocha/bin/mocha.js`, '--no-config', '--no-package'];
const node = (words, env) => new Program([process.execPath, ...words], { env, cwd: ROOT });

for (const [name, words] of Object.entries({
  mocha: [...MOCHA, `${FOLDER}/in-mocha.js`],
  'mocha, with the import in --require': [
    ...MOCHA,
    `--require=${ROOT}test/support/optional.js`,
    `${FOLDER}/in-mocha.js`,
  ],
  'node --test': ['--test', `${FOLDER}/in-node.js`],
  'node:test, run as a script': [`${FOLDER}/in-node.js`],
})) {
  // Mocha itself lets a floating rejection pass.
  const passes = name.startsWith('mocha') ? ['passes', 'floating', 'mainFails'] : undefined;
  describe(`in ${name}`, () =>
    behavesAsWithoutTheImport((env) => node(words, env), {
      passes,
      interrupted: !words.includes('--test'),
    }));
}

describe("a user's own test under node --test", () =>
  letsUsersTestTheirShutdown((env) => node(['--test', `${FOLDER}/own-in-node.js`], env)));

describe('in a program that imports node:test and runs no test', () => {
  it('the process is ours', async () => {
    const source =
      "import 'node:test'; import closer from 'exit-closer'; closer.close(); setInterval(Date, 1e6)";
    expect((await node(['--input-type=module', '-e', source]).ended).status).to.equal(0);
  });
});

describe('in the REPL', () => {
  async function survivesTypo(program, load) {
    await program.printed('> ');
    program.child.stdin.write(`${load}\ntypo\n`);
    await program.printed('ReferenceError');
    program.child.stdin.write(
      'void require("exit-closer").close().then(() => setTimeout(console.log, 50, 6 * 7))\n',
    );
    await program.printed('42');
    program.child.stdin.write('.exit\n');
    expect((await program.ended).status).to.equal(0);
  }

  it('a typo and close() end nothing, after node -r exit-closer -i', () =>
    survivesTypo(node(['-r', 'exit-closer', '-i']), ''));

  it('a typo and close() end nothing, after require() on a terminal', function () {
    const options = { cwd: ROOT, env: { NODE_REPL_HISTORY: '' } };
    const program = onTerminal(this, `exec ${quote([process.execPath])}`, options);
    return survivesTypo(program, 'void require("exit-closer")');
  });
});
