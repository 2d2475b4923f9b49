// Every page works without this. It only spares some reloads and clicks.
"use strict";

const POLL_MS = 250;
const RETRY_MS = 2000;

// The key is in a cookie by now, and need not be read over a shoulder.
function hideKey() {
  const address = new URL(location.href);
  if (address.searchParams.has("key") || address.searchParams.has("once")) {
    address.searchParams.delete("key");
    address.searchParams.delete("once");
    history.replaceState(null, "", address);
  }
}

async function follow(panel) {
  try {
    const answer = await fetch(panel.dataset.progress);
    if (answer.status !== 200) {
      location.replace(location.pathname + location.search);
      return;
    }
    panel.innerHTML = await answer.text(); // our own template, with its text escaped
    setTimeout(follow, POLL_MS, panel);
  } catch {
    panel.textContent = "sysvault does not answer. Trying again…";
    setTimeout(follow, RETRY_MS, panel);
  }
}

function takeDrops(form) {
  const chooser = form.elements.files;

  function send() {
    const files = [...chooser.files];
    const bytes = files.reduce((sum, file) => sum + file.size, 0);
    const fits = bytes <= Number(form.dataset.mostBytes) && files.length <= Number(form.dataset.mostFiles);
    form.querySelector("[role=alert]").hidden = fits;
    if (fits && files.length) {
      form.elements.modified.value = files.map((file) => file.lastModified).join(" ");
      form.requestSubmit();
    }
  }

  chooser.addEventListener("change", send);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    form.classList.add("over");
  });
  addEventListener("dragleave", () => form.classList.remove("over"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    form.classList.remove("over");
    chooser.files = event.dataTransfer.files;
    send();
  });
}

function offerToPrint(button) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}

hideKey();
document.querySelectorAll("[data-print]").forEach(offerToPrint);
document.querySelectorAll("[data-progress]").forEach(follow);
document.querySelectorAll("form.drop").forEach(takeDrops);
