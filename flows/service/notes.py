"""The wording of the notes left beside an upload, in English and in Russian."""

from collections.abc import Sequence


def published(name: str, number: int | None, location: str | None, lines: Sequence[str]) -> str:
    return _note(
        f"{name} is published as release {number}.",
        f"{name}: опубликован выпуск {number}.",
        "",
        str(location),
        "",
        *lines,
    )


def refused(name: str, reason: str, reason_ru: str = "") -> str:
    return _note(
        f"{name} is refused; nothing is published.",
        f"{name}: материалы не приняты, ничего не опубликовано.",
        "",
        *filter(None, [reason, reason_ru]),
        "",
        "Correct it here, or upload it again: it is taken up as soon as it changes.",
        "Исправьте файлы здесь или загрузите их заново: обработка начнётся сама.",
    )


def held(name: str, failures: Sequence[tuple[str, str]]) -> str:
    return _note(
        f"{name} is held: it failed these checks, and waits for an operator's decision.",
        *(f"  - {english}" for english, _ in failures),
        "",
        f"{name}: обработка приостановлена до решения оператора. Не пройдены проверки:",
        *(f"  - {russian}" for _, russian in failures),
        "",
        "Upload corrected files, or decide in the Prefect UI or with `geoledger decide`.",
        "Загрузите исправленные файлы либо примите решение в Prefect или командой "
        "`geoledger decide`.",
    )


def delayed(name: str, reason: str) -> str:
    return _note(
        f"{name} is delayed through no fault of its own, and will be tried again.",
        f"{name}: обработка отложена не по вине материалов и будет повторена.",
        "",
        reason,
    )


def stalled(name: str, file: str) -> str:
    return _note(
        f"{name} waits for its copy to finish: {file} is unfinished or open in another program.",
        "Finish the copy, close the file, or delete it.",
        "",
        f"{name}: ожидается конец копирования. Файл {file} не дописан или открыт в программе.",
        "Завершите копирование, закройте файл или удалите его.",
    )


# Reasons for `refused` that are the service's own.
NOT_A_SURVEY = (
    "A survey is a folder or a .zip, and this is a link or another kind of file.",
    "Принимается только папка или архив .zip, а это ссылка или файл другого вида.",
)
BAD_NAME = (
    "Its name is not UTF-8. Rename it.",
    "Имя записано не в кодировке UTF-8. Переименуйте папку или архив.",
)
CANCELLED = ("An operator cancelled its run.", "Обработку отменил оператор.")
KEEPS_CRASHING = (
    "Every run of it has crashed; the machine may have too little memory for it.",
    "Каждая попытка обработки завершилась аварийно; возможно, не хватает памяти.",
)


def _note(*lines: str) -> str:
    return "\n".join(lines).rstrip() + "\n"
