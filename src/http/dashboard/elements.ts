// Builds the page's parts. Whatever comes from the pipeline goes in as text, never as markup.

export const byId = <Kind extends HTMLElement = HTMLElement>(id: string): Kind => document.getElementById(id) as Kind;

export function make<Name extends keyof HTMLElementTagNameMap>(
  name: Name,
  attributes: Record<string, string>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Name] {
  const element = document.createElement(name);
  for (const [attribute, value] of Object.entries(attributes)) element.setAttribute(attribute, value);
  element.append(...children);
  return element;
}

/** Replaces only the children that changed, so that selected text stays selected and screen readers stay quiet. */
export function fill(parent: Element, children: readonly Node[]): void {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild!.remove();
}

export const marked = (text: string, level: string | false): Node | string =>
  level ? make('span', { 'data-level': level }, text) : text;

export function table(id: string, headings: readonly string[], rows: readonly (Node | string)[][]): void {
  const container = byId(id);
  if (rows.length === 0) return container.replaceChildren();
  if (!container.firstChild) {
    const head = make('thead', {}, make('tr', {}, ...headings.map((heading) => make('th', { scope: 'col' }, heading))));
    container.append(
      make(
        'div',
        { class: 'table', tabindex: '0', role: 'region', 'aria-label': id },
        make('table', { class: 'rows' }, head, make('tbody', {})),
      ),
    );
  }
  fill(
    container.querySelector('tbody')!,
    rows.map((cells) => make('tr', {}, ...cells.map((cell) => make('td', {}, cell)))),
  );
}

/** `share` is from 0 to 1. */
export function barLine(label: Node | string, share: number, figure: string): HTMLElement {
  const bar = make('span', { class: 'bar' });
  bar.style.width = share > 0 ? `max(2px, ${100 * share}%)` : '0';
  return make('li', {}, make('span', {}, label), bar, make('span', {}, figure));
}
