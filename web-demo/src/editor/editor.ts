// CodeMirror: an editor of a project's files, and a viewer of generated text.

import { autocompletion, type CompletionContext } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, syntaxHighlighting } from "@codemirror/language";
import { lintKeymap, setDiagnostics } from "@codemirror/lint";
import { searchKeymap } from "@codemirror/search";
import { EditorState } from "@codemirror/state";
import { EditorView, highlightActiveLine, keymap, lineNumbers } from "@codemirror/view";
import type { Range } from "ontide";
import type { Problem } from "../problems.ts";
import { withText, type ProjectFile } from "../project/project.ts";
import type { Store } from "../project/store.ts";
import { complete, type Vocabulary } from "./completion.ts";
import { HIGHLIGHTS, LANGUAGES, languageOf, type LanguageName } from "./languages.ts";

const common = (language: LanguageName, label: string) => [
  LANGUAGES[language],
  syntaxHighlighting(HIGHLIGHTS),
  EditorView.lineWrapping,
  EditorView.contentAttributes.of({ "aria-label": label, "data-syntax": language }),
];

/** Centres a line in its editor. CodeMirror would scroll the page too. */
const CENTRE_WITHIN = EditorView.scrollHandler.of((view, { head }, { y }) => {
  if (y === "center") view.scrollDOM.scrollTop = view.lineBlockAt(head).top - view.scrollDOM.clientHeight / 2;
  return y === "center";
});

/** Replaces only the middle that differs, so that the scroll position and the highlighting of the rest are kept. */
function setText(view: EditorView, text: string) {
  const old = view.state.doc.toString();
  if (old === text) return;
  const shorter = Math.min(old.length, text.length);
  let [from, tail] = [0, 0];
  while (from < shorter && old[from] === text[from]) from += 1;
  while (tail < shorter - from && old[old.length - 1 - tail] === text[text.length - 1 - tail]) tail += 1;
  view.dispatch({ changes: { from, to: old.length - tail, insert: text.slice(from, text.length - tail) } });
}

export function viewer(label: string) {
  const view = new EditorView();
  let shown: LanguageName | undefined;
  return {
    element: view.dom,
    show(text: string, language: LanguageName) {
      if (shown === language) return setText(view, text);
      shown = language;
      const extensions = [
        common(language, label),
        EditorState.readOnly.of(true),
        keymap.of([...defaultKeymap, ...searchKeymap]),
      ];
      view.setState(EditorState.create({ doc: text, extensions }));
    },
  };
}

export class Editor {
  readonly #view = new EditorView();
  readonly element = this.#view.dom;
  readonly #store: Store;
  readonly #vocabulary: () => Vocabulary;
  /** The files that were open before, with their cursors and histories. */
  readonly #states = new Map<string, EditorState>();
  #name: string | undefined;
  #opened = 0;
  #isFollowing = false;

  constructor(store: Store, vocabulary: () => Vocabulary) {
    this.#store = store;
    this.#vocabulary = vocabulary;
  }

  show(file: ProjectFile) {
    if (this.#opened !== this.#store.opened) {
      this.#states.clear();
      [this.#opened, this.#name] = [this.#store.opened, undefined];
    }
    if (this.#name !== file.name) {
      if (this.#name !== undefined) this.#states.set(this.#name, this.#view.state);
      this.#name = file.name;
      this.#view.setState(this.#states.get(file.name) ?? this.#newState(file));
      this.#view.scrollDOM.scrollTo(0, 0);
    }
    this.#isFollowing = true;
    setText(this.#view, file.text);
    this.#isFollowing = false;
  }

  underline(problems: Problem[]) {
    const diagnostics = problems.flatMap(({ severity, file, range, message, hint }) =>
      range && file === this.#name
        ? [{ ...this.#span(range), severity, message: hint ? `${message}\n${hint}` : message }]
        : [],
    );
    this.#view.dispatch(setDiagnostics(this.#view.state, diagnostics));
  }

  select(range: Range) {
    const { from, to } = this.#span(range);
    this.#view.dispatch({ selection: { anchor: from, head: to }, scrollIntoView: true });
    this.#view.focus();
  }

  scrollTo(offset: number) {
    this.#view.dispatch({ selection: { anchor: offset }, effects: EditorView.scrollIntoView(offset, { y: "center" }) });
  }

  /** The text may have become shorter since the compiler saw it. */
  #span({ start, end }: Range) {
    const { length } = this.#view.state.doc;
    return { from: Math.min(start.offset, length), to: Math.min(end.offset, length) };
  }

  #newState(file: ProjectFile) {
    const language = languageOf(file);
    const completions = (context: CompletionContext) => complete(context, language, this.#vocabulary());
    const extensions = [
      common(language, file.name),
      lineNumbers(),
      highlightActiveLine(),
      CENTRE_WITHIN,
      history(),
      bracketMatching(),
      autocompletion({ override: [completions], icons: false }),
      keymap.of([...defaultKeymap, ...historyKeymap, ...searchKeymap, ...lintKeymap]),
      EditorView.updateListener.of(({ docChanged, state }) => {
        if (docChanged && !this.#isFollowing)
          this.#store.update(withText(this.#store.project, file.name, state.doc.toString()));
      }),
    ];
    return EditorState.create({ doc: file.text, extensions });
  }
}
