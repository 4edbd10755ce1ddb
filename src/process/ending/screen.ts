// Prints the log for a person at a terminal.
import { listLabels, type Named } from '../../scope/labels.js';
import { PREFIX } from '../../scope/log.js';
import { forcesOnRepeat, signalsOf, type Config } from '../options.js';
import type { History } from './history.js';
import { printLine } from './stdio.js';

/** Only a terminal's lines are ever held back. A file or a pipe gets each line at once. */
export class Screen {
  /** Set while lines are held back. */
  private held: string[] | undefined;
  private isSlow = false;

  get holdsLines(): boolean {
    return this.held !== undefined && this.held.length > 0;
  }

  print(line: string): void {
    const held = this.held && process.stderr.isTTY && this.held.push(line);
    if (!held || this.isSlow) printLine(line);
  }

  /**
   * Keeps the lines from now on for `release`. A full-screen program gives the screen back as it
   * exits, and what was printed before that vanishes. Node, too, prints a crash last.
   */
  hold(): void {
    this.held = [];
  }

  release(): void {
    this.held?.splice(0).forEach(printLine);
  }

  /** Tells a person why the shutdown is slow. */
  explain(items: Named[], history: History, config: Config): void {
    if (config.logger === false || !process.stderr.isTTY) return;
    // The held lines are shown now, and again at the end, since a full-screen program may yet wipe
    // the screen.
    this.isSlow = true;
    this.held?.forEach(printLine);
    const canForce = forcesOnRepeat(config, 'SIGINT') && signalsOf(config).includes('SIGINT');
    const hint = canForce ? ` Press Ctrl+C ${history.signal ? 'again' : 'twice'} to force it.` : '';
    printLine(`${PREFIX}shutting down, waiting for ${listLabels(items)}.${hint}`);
  }
}
