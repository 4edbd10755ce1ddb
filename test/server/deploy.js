import fs from 'node:fs';
import { tempFolder } from '../support/cleanup.js';
import { Program, ROOT } from '../support/program.js';

export const TCP = { port: 0, host: '127.0.0.1' };

/** A folder of releases with a `current` symlink, and the line of processes that run them. */
export class Deploy {
  folder = tempFolder();
  socket = `${this.folder}/app.sock`;
  script = `${this.folder}/current/app.mjs`;
  #releases = 0;
  #settings = {};

  constructor() {
    fs.mkdirSync(`${this.folder}/node_modules`);
    fs.symlinkSync(ROOT, `${this.folder}/node_modules/exit-closer`);
  }

  /** Makes a release and points `current` at it. Settings last, but for these three. */
  release({ fault, timeout, gate, ...settings } = {}) {
    const name = `v${++this.#releases}`;
    const folder = `${this.folder}/${name}`;
    fs.mkdirSync(folder);
    fs.copyFileSync(`${ROOT}test/server/fixtures/release.js`, `${folder}/app.mjs`);
    if (fault === 'syntax') fs.appendFileSync(`${folder}/app.mjs`, '}');
    fs.writeFileSync(
      `${folder}/release.json`,
      JSON.stringify({ ...Object.assign(this.#settings, settings), name, fault, timeout, gate }),
    );
    fs.rmSync(`${this.folder}/current`, { force: true });
    fs.symlinkSync(name, `${this.folder}/current`);
    return this;
  }

  launch(words = [process.execPath, this.script], options) {
    return (this.program = new Program(words, options));
  }

  async start(words, options) {
    this.launch(words, options);
    return this.serving();
  }

  /** Waits for the first process to be ready, and gives the targets of its servers. */
  async serving() {
    this.pid = this.program.child.pid;
    const [, addresses] = await this.program.printed(new RegExp(`ready ${this.pid} (.*)\n`));
    return JSON.parse(addresses).map((address) =>
      address.port ? { port: address.port } : { path: address },
    );
  }

  /** Sends SIGHUP, and gives the next output that matches. */
  async hangUp(pattern) {
    const from = this.program.stdout.length;
    process.kill(this.pid, 'SIGHUP');
    return this.program.until(() => pattern.exec(this.program.stdout.slice(from)), pattern);
  }

  /** Lets the `timeout` of the first restart take effect, once its successor listens. */
  async allowTimeout() {
    await this.program.printed(new RegExp(`listening (?!${this.pid}\n)\\d+\n`));
    process.kill(this.pid, 'SIGALRM');
  }

  /** Restarts, and waits until the successor is ready. Gives the pid of the old process. */
  async restart() {
    const old = this.pid;
    const [line, first, second] = await this.hangUp(/restarted (\d+) (\d+)|rejected .*/);
    if (!first || first !== second) throw new Error(`${line}\n${this.program.stderr}`);
    this.pid = Number(first);
    await this.program.printed(`ready ${this.pid}`);
    return old;
  }

  /** Stops the last process. The output ends only when every process of the line is gone. */
  stop(signal = 'SIGTERM') {
    process.kill(this.pid, signal);
    return this.program.ended;
  }
}
