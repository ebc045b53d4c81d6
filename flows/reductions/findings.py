"""What the reductions to marks may have to report."""

from geocore.reductions.centring import Check
from schemas.findings import Finding, FindingKind

ALREADY_APPLIED = FindingKind(
    "reduction",
    "height_already_applied",
    "warning",
    "The antenna height at {from_station} was not taken off {count} baseline(s), because "
    "{source_file} gives them from mark to mark already.",
    "Высота антенны на пункте {from_station} не учтена повторно (векторов: {count}): в файле "
    "{source_file} они уже приведены к центрам.",
    "If the processing used a wrong height, state that one as applied_height.",
    "Если при обработке введена неверная высота, укажите её в applied_height.",
)
TAKEN_ON_TRUST = FindingKind(
    "reduction",
    "height_taken_off",
    "info",
    "Antenna heights were taken off the baselines of {count} file(s), such as {source_file}, that "
    "do not say whether the processing had done so.",
    "Высоты антенн учтены в векторах из файлов (всего {count}, например {source_file}), где не "
    "указано, приведены ли они к центрам при обработке.",
    "If it had, remove the heights from survey.toml.",
    "Если приведены, удалите высоты из survey.toml.",
)
OWN_HEIGHT = FindingKind(
    "reduction",
    "own_height_kept",
    "warning",
    "{count} observation(s) keep their own height at {from_station}, such as {value:.3f} m, "
    "where survey.toml states {limit:.3f} m.",
    "На пункте {from_station} оставлена высота из файла, например {value:.3f} м (измерений: "
    "{count}), хотя в survey.toml указано {limit:.3f} м.",
    "Correct whichever is wrong; an empty height in the file takes that of survey.toml.",
    "Исправьте неверное значение; пустая высота в файле берётся из survey.toml.",
)
ROUGH = FindingKind(
    "reduction",
    "rough_coordinates",
    "warning",
    "The centring correction from {from_station} to {to_station} may be wrong by {value:.3f} m: "
    "the preliminary coordinates disagree with the observations.",
    "Поправка за центрировку и редукцию с {from_station} на {to_station} может быть ошибочна на "
    "{value:.3f} м: предварительные координаты расходятся с измерениями.",
    "Give better preliminary coordinates, such as those of a trial adjustment.",
    "Задайте более точные предварительные координаты, например из пробного уравнивания.",
)
SHORT_LINE = FindingKind(
    "reduction",
    "in_line_extrapolated",
    "warning",
    "The mark {from_station} is {value:.1f} times as far from its antenna as {to_station} is, and "
    "the error of the line between the antennas grows as much.",
    "Центр пункта {from_station} в {value:.1f} раза дальше от антенны, чем створная точка "
    "{to_station}; во столько же раз растёт ошибка створа.",
    "Set the second antenna nearer the mark.",
    "Установите вторую антенну ближе к центру пункта.",
)
_TOLERANCE = FindingKind(
    "reduction",
    "centring_tolerance",
    "error",
    "At the tower of {from_station} the check of the {name} gives {value:.4g}{unit}, where "
    "{limit:.4g}{unit} is allowed.",
    "На знаке {from_station} контроль «{name_ru}» даёт {value:.4g}{unit_ru} при допуске "
    "{limit:.4g}{unit_ru}.",
    "Check the field book, or observe the two bases again.",
    "Проверьте журнал или повторите наблюдения с двух базисов.",
)
_RUSSIAN = {
    "faces at": "расхождение полуприёмов на точке",
    "misclosure of triangle": "невязка треугольника",
    "distance": "расстояние",
    "centring length": "линейный элемент центрировки",
    "target length": "линейный элемент редукции",
    "instrument height": "высота столика",
    "target height": "высота визирной цели",
}


def over_tolerance(check: Check, station: str, file: str) -> Finding:
    phrase = next(phrase for phrase in _RUSSIAN if check.name.startswith(phrase))
    unit, unit_ru = ("″", "″") if check.unit == "arcsec" else (" m", " м")
    return _TOLERANCE(
        from_station=station,
        name=check.name,
        name_ru=check.name.replace(phrase, _RUSSIAN[phrase]),
        value=abs(check.value),
        limit=check.limit,
        unit=unit,
        unit_ru=unit_ru,
        source_file=file,
    )
