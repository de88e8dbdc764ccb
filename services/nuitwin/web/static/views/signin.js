// The form that asks who is there.

import { html, useState } from "../vendor/preact-htm.js";
import { send } from "../lib/api.js";
import { Brand, Field, Problem, ThemeSwitch } from "../parts/controls.js";

export function SignIn({ onDone }) {
  const [error, setError] = useState(null);
  function submit(event) {
    event.preventDefault();
    send("POST", "/session", Object.fromEntries(new FormData(event.target))).then(onDone, setError);
  }
  document.title = "Sign in · nuitwin";
  return html`
    <header class="bar"><${Brand} /><span class="spacer" /><${ThemeSwitch} /></header>
    <main class="sign-in">
      <form class="panel form" onSubmit=${submit}>
        <h1>Sign in</h1>
        <p class="soft">This screen shows no risk and no alarm until you do.</p>
        <${Field} label="Name"><input name="name" required autofocus autocomplete="username" /><//>
        <${Field} label="Password"><input name="password" type="password" required autocomplete="current-password" /><//>
        <${Problem} error=${error} />
        <button class="primary">Sign in</button>
      </form>
    </main>`;
}
