// A real Kubernetes and a real compose, in a guest that has no network device.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { fromConda } from '../support/cache.js';
import { runCleanups, tempFolder } from '../support/cleanup.js';
import { blocksOf, deployFile } from '../support/docs.js';
import { ROOT } from '../support/program.js';
import { installPackage, runInGuest } from './guest.js';

const AN_HOUR = 3_600_000;
const SERVICE = `${ROOT}examples/service`;
const PROGRAMS = [
  'kube-apiserver',
  'kube-controller-manager',
  'kube-scheduler',
  'kube-proxy',
  'kubelet',
  'kubectl',
];
const GUEST = {
  suite: 'trixie',
  cores: 2,
  packages:
    'kmod openssl iproute2 iptables conntrack etcd-server containernetworking-plugins docker.io docker-cli docker-compose postgresql redis-server'.split(
      ' ',
    ),
  prepare(root) {
    const conda = fromConda(
      'kubernetes',
      ...['server', 'node', 'client'].map((part) => `kubernetes-${part}=1.34`),
    );
    for (const name of PROGRAMS)
      fs.copyFileSync(`${conda}/bin/${name}`, `${root}/usr/local/bin/${name}`);
    const npm = fs.realpathSync(`${path.dirname(process.execPath)}/npm`);
    fs.cpSync(path.resolve(npm, '../..'), `${root}/usr/lib/npm`, {
      recursive: true,
      verbatimSymlinks: true,
    });
  },
};

/** Runs `script` with the files of the deploying page, and gives its notes. */
async function trial(context, script) {
  if (!process.env.TEST_CLUSTER) context.skip();
  context.timeout(AN_HOUR);
  const files = tempFolder();
  const blocks = blocksOf('docs/deploying.md');
  installPackage(`${files}/app`);
  fs.copyFileSync(`${import.meta.dirname}/fixtures/unchanged.cjs`, `${files}/app/server.js`);
  buildSync({
    entryPoints: [`${ROOT}test/ecosystem/fixtures/chat-service.js`],
    outfile: `${files}/app/chat.cjs`,
    bundle: true,
    minify: true,
    platform: 'node',
    external: ['pg-native'],
  });
  fs.writeFileSync(`${files}/deployment.yaml`, deployFile('deployment.yaml'));
  fs.writeFileSync(`${files}/app/compose.yaml`, deployFile('compose.yaml'));
  fs.writeFileSync(
    `${files}/app/Dockerfile`,
    blocks.find(({ language }) => language === 'dockerfile').code,
  );
  const { scripts } = JSON.parse(blocks.find(({ language }) => language === 'json').code);
  fs.writeFileSync(
    `${files}/app/package.json`,
    JSON.stringify({ scripts: { ...scripts, plain: 'node server.js' } }),
  );
  for (const script of ['ci', 'run build'])
    execFileSync('npm', script.split(' '), { cwd: SERVICE });
  for (const name of ['Dockerfile', 'deployment.yaml', 'dist'])
    fs.cpSync(`${SERVICE}/${name}`, `${files}/orders/${name}`, { recursive: true });
  const notes = await runInGuest({ ...GUEST, files, script }).finally(runCleanups);
  for (const line of notes.log.match(/^NOTE .*/gm) ?? []) console.log(line);
  return notes;
}

describe('in a rollout of two replicas under Kubernetes (with TEST_CLUSTER=1)', () => {
  let notes;
  before(async function () {
    notes = await trial(this, 'kubernetes.sh');
  });

  for (const [name, title] of [
    ['auto', 'with no handler'],
    ['auto-exit', 'with a handler that only exits'],
  ]) {
    it(`exit-closer/auto loses no request ${title}`, () => {
      expect(notes[name], notes.log).to.match(/^0 of \d{3,} failed/);
    });
  }

  it('the orders service, from its Dockerfile and manifest, stores each order and leaves no job half done', () => {
    expect(notes.orders, notes.log).to.match(/^0 of \d{2,} failed/);
    expect(notes['orders.stored']).to.equal(`${notes.orders.split(' ')[2]}|0`);
  });

  it('a service that streams, and sets no option, loses no reply, row or job', () => {
    expect(notes.chat, notes.log).to.match(/^0 of \d{2,} failed/);
    const answered = notes.chat.split(' ')[2];
    expect(notes['chat.stored']).to.equal(`${answered}|${answered}|0`);
  });

  it('the control, with that handler alone, loses some', () => {
    expect(notes.exit, notes.log).to.match(/^[1-9]\d* of/);
  });
});

describe('at docker compose stop (with TEST_CLUSTER=1)', () => {
  let notes;
  before(async function () {
    notes = await trial(this, 'compose.sh');
  });

  for (const [name, cleanups] of Object.entries({
    node: 1,
    init: 1,
    'npm-exec': 1,
    'npm-plain': 0,
  })) {
    it(`the cleanup runs ${cleanups} times (${name})`, () => {
      expect(notes[name], notes.log).to.equal(String(cleanups));
    });
  }
});
