// A doubly linked list, for hooks and work, which may come and go with every request.

export interface Member<T> {
  previous: T | undefined;
  next: T | undefined;
}

/** Its members carry their own links, so that adding and deleting one allocates nothing. */
export class List<T extends Member<T>> {
  first: T | undefined;
  last: T | undefined;

  add(member: T): void {
    member.previous = this.last;
    if (this.last) this.last.next = member;
    else this.first = member;
    this.last = member;
  }

  /** Returns false if `member` was not in the list. */
  delete(member: T): boolean {
    const { previous, next } = member;
    if (!previous && this.first !== member) return false;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    member.previous = member.next = undefined;
    return true;
  }

  /** The members, oldest first. */
  toArray(): T[] {
    const members: T[] = [];
    for (let member = this.first; member; member = member.next) members.push(member);
    return members;
  }
}
