"""The words of the exports, in English and in Russian."""

Phrase = tuple[str, str]

PHRASES: dict[str, Phrase] = {
    # Headings
    "station": ("Station", "Пункт"),
    "system": ("System", "Система координат"),
    "role": ("Role", "Тип пункта"),
    "north": ("North, m", "x (север), м"),
    "east": ("East, m", "y (восток), м"),
    "latitude": ("Latitude, deg", "Широта, град"),
    "longitude": ("Longitude, deg", "Долгота, град"),
    "x": ("X, m", "X, м"),
    "y": ("Y, m", "Y, м"),
    "z": ("Z, m", "Z, м"),
    "ellipsoidal_height": ("Ellipsoidal height, m", "Геодезическая высота, м"),
    "normal_height": ("Normal height, m", "Нормальная высота, м"),
    "sigma_north": ("Sigma north, m", "СКО на север, м"),
    "sigma_east": ("Sigma east, m", "СКО на восток, м"),
    "sigma_height": ("Sigma height, m", "СКО высоты, м"),
    "sigma_normal_height": ("Sigma normal height, m", "СКО нормальной высоты, м"),
    "approximate": ("{heading} (no tie)", "{heading} (без привязки)"),
    "note": ("Note", "Примечание"),
    "about": ("About", "Сведения"),
    "stations": ("Stations", "Пункты"),
    "baselines": ("Baselines", "Линии"),
    "rejected": ("Rejected baselines", "Отбракованные векторы"),
    "control": ("control", "исходный"),
    "origin": ("held", "закреплён"),
    "adjusted": ("adjusted", "определяемый"),
    # What a file is
    "system_line": ("System: {name} ({details})", "Система координат: {name} ({details})"),
    "zone": ("zone {zone}", "зона {zone}"),
    "own_grid": ("no tie to the Earth", "без связи с общеземной системой"),
    "sigmas": (
        "Sigmas are standard deviations, {kind}, without the error of datum shifts.",
        "СКО даны без учёта ошибок перехода между системами координат ({kind}).",
    ),
    "cad_axes": ("X is east and Y is north, in metres.", "X — восток, Y — север, в метрах."),
    "cad_heights": ("Z of a point is its normal height.", "Z точки — её нормальная высота."),
    "cad_flat": ("There are no normal heights: Z is 0.", "Нормальных высот нет: Z = 0."),
    "magnified": (
        "Standard error ellipses are enlarged {factor} times.",
        "Стандартные эллипсы ошибок даны с увеличением {factor}:1.",
    ),
    "work_files": (
        "izm holds the baselines used, koor the adjusted X, Y, Z in {frame}, nazv the names in "
        "UTF-8. Control, settings, times and types of solution have no place in these files.",
        "В izm — использованные векторы, в koor — уравненные X, Y, Z в системе {frame}, в nazv — "
        "названия в UTF-8. Исходные пункты, настройки, время и тип решения в них не передаются.",
    ),
    # Cautions
    "untied": (
        "NOT CATALOGUE COORDINATES: the network is tied to no control.",
        "КООРДИНАТЫ НЕ КАТАЛОЖНЫЕ: сеть не привязана к исходным пунктам.",
    ),
    "heights_float": (
        "No control gives an ellipsoidal height: those heights and X, Y, Z may be out by metres.",
        "Исходных геодезических высот нет: эти высоты и X, Y, Z могут быть смещены на метры.",
    ),
    "level_floats": (
        "The heights are tied to no benchmark.",
        "Высоты не привязаны к исходным реперам.",
    ),
    "trial": (
        "A trial adjustment: the gates were not run.",
        "Пробное уравнивание: контроль измерений не выполнялся.",
    ),
    # Why a format cannot serve
    "no_position": (
        "the survey has no position, so no coordinates",
        "положение сети неизвестно, координат нет",
    ),
    "not_on_earth": (
        "a plane or levelling network has no place on the Earth",
        "плановая или нивелирная сеть не связана с общеземной системой координат",
    ),
    "no_plane": (
        "a drawing needs a plane system, such as sk95-gk or wgs84-gk, and none was chosen",
        "для чертежа нужна плоская система координат (например, sk95-gk), а она не задана",
    ),
    "no_plan": (
        "a levelling network has no plan to draw",
        "у нивелирной сети нет плановых координат",
    ),
    "no_baselines": ("the survey has no GNSS baselines", "в сети нет спутниковых векторов"),
    "none_in_space": (
        "no station is determined both in plan and in height",
        "нет пунктов, определённых и в плане, и по высоте",
    ),
    "no_codes": (
        "there are more stations than site codes of four characters",
        "пунктов больше, чем четырёхзначных кодов",
    ),
    "large_cluster": (
        "a set of correlated measurements is too large to write as a full matrix",
        "группа коррелированных измерений слишком велика для записи полной матрицей",
    ),
    # What a file leaves out
    "frame_assumed": (
        "No shift from {frame} to WGS 84 is known, so the two are taken as one.",
        "Параметры перехода из {frame} в WGS 84 неизвестны; системы приняты совпадающими.",
    ),
    "no_crs": (
        "No standard definition fits the system {name}, so a GIS cannot place the file on a map.",
        "У системы {name} нет стандартного описания, и ГИС не совместит файл с картой.",
    ),
    "not_plane": (
        "There is no drawing in {name}, which is not a plane system.",
        "Чертёж в системе {name} не создан: она не плоская.",
    ),
    "unplaced": (
        "Stations with no plan coordinates are not drawn: {count}.",
        "Не показаны пункты без плановых координат: {count}.",
    ),
    "undrawn": (
        "Lines to stations with no adjusted plan coordinates are not drawn: {count}.",
        "Не показаны линии на пункты без уравненных плановых координат: {count}.",
    ),
    "no_height": (
        "Points with no normal height lie at Z = 0, on the layer NO_HEIGHT: {count}.",
        "Пункты без нормальной высоты даны с Z = 0 в слое NO_HEIGHT: {count}.",
    ),
    "split": (
        "One file holds {most} stations at most, so there are {count} files.",
        "В файл помещается не более {most} пунктов, поэтому файлов {count}.",
    ),
    "blocks_only": (
        "Covariances between stations are left out. They are given for up to 100 stations, or "
        'for up to 500 where "sinex" is among the exports in survey.toml.',
        "Ковариации между пунктами не записаны. Они даются для сетей до 100 пунктов, а если "
        '"sinex" указан в exports файла survey.toml — до 500.',
    ),
    "unmeasured": (
        "Stations measured only in plan or only in height are left out: {count}.",
        "Не записаны пункты, определённые только в плане или только по высоте: {count}.",
    ),
    "rejected_left": (
        "Rejected baselines are left out: {count}.",
        "Не записаны отбракованные векторы: {count}.",
    ),
    "positions_left": (
        "Observed positions are left out: {count}.",
        "Не записаны измеренные положения пунктов: {count}.",
    ),
    "observations_left": (
        "Terrestrial observations are left out: {count} ({kinds}).",
        "Не записаны наземные измерения: {count} ({kinds}).",
    ),
    "correlations_left": (
        "Correlations between measurements are left out, for {count} pairs.",
        "Не записаны корреляции между измерениями, пар: {count}.",
    ),
    "unusable_left": (
        "Rejected measurements that lack a value or an adjusted station are left out: {count}.",
        "Не записаны отбракованные измерения без значения или без уравненного пункта: {count}.",
    ),
    "settings_left": (
        "The files cannot state {settings}, so a new adjustment of them will differ.",
        "В файлах нельзя передать {settings}, поэтому повторное уравнивание даст иной результат.",
    ),
    "frames_mixed": (
        "The measurements are in several frames, which the files do not tell apart.",
        "Измерения выполнены в разных системах отсчёта, а в файлах это не отражено.",
    ),
    "frame_unknown": (
        "DynAdjust does not know the frame {frame}.",
        "Программе DynAdjust неизвестна система {frame}.",
    ),
    "long_names": (
        "Names longer than DynAdjust's 30 bytes: {count}, such as {name}.",
        "Названий длиннее 30 байт, допустимых в DynAdjust: {count}, например {name}.",
    ),
    "odd_names": (
        "Names that will not be read back as they stand: {count}, such as {name}.",
        "Названий, которые при чтении файла изменятся: {count}, например {name}.",
    ),
}
