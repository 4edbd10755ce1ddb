export interface Member<T> {
  previous: T | undefined;
  next: T | undefined;
}

/**
 * A list whose members carry their own links. Joining and leaving allocate nothing, which makes
 * this several times faster than a Set for what a server registers on every request.
 */
export class List<T extends Member<T>> {
  last: T | undefined = undefined;

  add(member: T): void {
    member.previous = this.last;
    if (this.last !== undefined) this.last.next = member;
    this.last = member;
  }

  /** Returns false if `member` was not in the list. */
  delete(member: T): boolean {
    const { previous, next } = member;
    if (next !== undefined) next.previous = previous;
    else if (this.last === member) this.last = previous;
    else return false;
    if (previous !== undefined) previous.next = next;
    member.previous = member.next = undefined;
    return true;
  }

  /** The members, oldest first. */
  toArray(): T[] {
    const members: T[] = [];
    for (let member = this.last; member; member = member.previous) members.push(member);
    return members.reverse();
  }
}
