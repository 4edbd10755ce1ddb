// The README's install lines as they are printed, with each package manager. They install the last commit.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import { CACHE, nodeBinary } from '../support/cache.js';
import { tempFolder } from '../support/cleanup.js';
import { blocksOf } from '../support/docs.js';
import { Program, ROOT } from '../support/program.js';

/** The package of each manager, and its commands. */
const MANAGERS = {
  npm10: ['npm@10', { npm: 'bin/npm-cli.js', npx: 'bin/npx-cli.js' }],
  npm11: ['npm@11', { npm: 'bin/npm-cli.js', npx: 'bin/npx-cli.js' }],
  npm12: ['npm@12', { npm: 'bin/npm-cli.js', npx: 'bin/npx-cli.js' }],
  pnpm12: ['pnpm@12', { pnpm: 'pnpm' }],
  yarn1: ['yarn@1', { yarn: 'bin/yarn.js' }],
  yarn4: ['@yarnpkg/cli-dist@4', { yarn: 'bin/yarn.js' }],
};

/** Installs a manager once, and gives the folder that has its commands. */
function binOf(name) {
  const [spec, commands] = MANAGERS[name];
  const folder = `${CACHE}/${name}`;
  if (!fs.existsSync(`${folder}/bin`)) {
    execFileSync('npm', ['install', '--silent', '--prefix', folder, `it@npm:${spec}`]);
    fs.mkdirSync(`${folder}/bin`);
    for (const [command, file] of Object.entries(commands))
      fs.symlinkSync(`${folder}/node_modules/it/${file}`, `${folder}/bin/${command}`);
  }
  return `${folder}/bin`;
}

function lineOf(start) {
  const lines = blocksOf('README.md').flatMap(({ code }) => code.split('\n'));
  const line = lines.find((each) => each.startsWith(start));
  return line.replace('<URL of this repository>', `file://${ROOT.slice(0, -1)}`);
}

/** Runs shell lines in a new project, of which the last must print the command's help. */
async function install(managers, ...lines) {
  const cwd = tempFolder();
  fs.writeFileSync(`${cwd}/package.json`, '{}');
  // npm 12 needs a newer Node than this package does.
  const folders = [...managers.map(binOf), path.dirname(nodeBinary(26)), process.env.PATH];
  const env = {
    PATH: folders.join(':'),
    // `npm run --ignore-scripts` passes its flag on, and an install from git would then build nothing.
    npm_config_ignore_scripts: undefined,
    // yarn 1 would take an earlier tarball of the same version from its cache.
    YARN_CACHE_FOLDER: tempFolder(),
    YARN_ENABLE_TELEMETRY: '0',
    YARN_DISABLE_SELF_UPDATE_CHECK: 'true',
    npm_config_update_notifier: 'false',
    npm_config_audit: 'false',
    pnpm_config_update_notifier: 'false',
  };
  if (managers.includes('yarn4')) delete env.YARN_DISABLE_SELF_UPDATE_CHECK;
  const { status, stdout, stderr } = await new Program(['sh', '-ec', lines.join('\n')], {
    cwd,
    env,
  }).ended;
  expect(status, stdout + stderr).to.equal(0);
  expect(stdout).to.include('Usage: exit-closer check');
}

describe("the README's install lines", function () {
  this.timeout(600_000);
  const npx = 'npx --offline exit-closer --help';

  for (const npm of ['npm10', 'npm11'])
    it(`work with ${npm}`, () => install([npm], lineOf('npm install'), npx));

  it('work with npm12, and so does its npm ci with the flag', () =>
    install(['npm12'], lineOf('npm install'), 'npm ci --allow-git=root', npx));

  for (const [name, command, npm] of [
    ['pnpm12', 'pnpm', 'npm12'],
    ['yarn1', 'yarn', 'npm10'],
    ['yarn4', 'yarn', 'npm11'],
  ]) {
    it(`work with ${name}, packed by ${npm}`, () =>
      install(
        [name, npm],
        lineOf('npm pack'),
        lineOf(`${command} add`),
        `${command} ${command === 'yarn' ? 'run' : 'exec'} exit-closer --help`,
      ));
  }
});
