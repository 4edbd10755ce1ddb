/** Our part in the end of the process: the owner's or a guest's. */
export interface Role {
  /** All that follows the hooks. */
  finish(): Promise<void>;
  /** Called from the 'exit' event. */
  atExit(code: number): void;
}
