"""What the adjustment has to tell a surveyor."""

from schemas.findings import FindingKind

_ADD_CONTROL = (
    "For catalogue coordinates, give control stations under [control] and adjust on them."
)
_ADD_CONTROL_RU = (
    "Чтобы получить каталожные координаты, задайте исходные пункты в разделе [control] и "
    "выполните уравнивание с опорой на них."
)

NO_TIE = FindingKind(
    "datum",
    "no_tie",
    "warning",
    "The network is not tied to any coordinate system: it rests on the preliminary position of "
    "{stations}. If that is a receiver's own fix, all coordinates are out by the same few metres, "
    "in whatever system they are printed. The sigmas describe the shape of the network only.",
    "Сеть не привязана к системе координат: она опирается на предварительные координаты "
    "({stations_ru}). Если это навигационное решение приёмника, все координаты смещены на "
    "несколько метров, в какой бы системе они ни были выданы. СКО характеризуют только взаимное "
    "положение пунктов.",
    _ADD_CONTROL,
    _ADD_CONTROL_RU,
)
LOCAL_DATUM = FindingKind(
    "datum",
    "local_datum",
    "warning",
    "No control fixes the plan: position and, unless azimuths were measured, orientation are "
    "those of the preliminary coordinates of {stations}, or arbitrary where there were none.",
    "Исходных пунктов в плане нет: положение сети и, если не измерены азимуты, её ориентировка "
    "заданы предварительными координатами ({stations_ru}), а при их отсутствии условны.",
    _ADD_CONTROL,
    _ADD_CONTROL_RU,
)
LOCAL_LEVEL = FindingKind(
    "datum",
    "local_level",
    "warning",
    "No benchmark fixes the heights: they rest on the preliminary height of {stations}, or on "
    "zero where there was none.",
    "Исходных реперов нет: высоты отсчитаны от предварительной высоты ({stations_ru}), а при её "
    "отсутствии от нуля.",
    "Give the height of at least one station in the control file.",
    "Укажите в файле исходных пунктов высоту хотя бы одного пункта.",
)
HEIGHTS_FLOAT = FindingKind(
    "datum",
    "heights_float",
    "info",
    "The control gives no ellipsoidal height, so ellipsoidal heights and X, Y, Z rest on the "
    "preliminary height of {stations} and may all be out by metres. Normal heights from "
    "benchmarks do not suffer. Each 6 m of that error is 1 ppm of scale between the measurements "
    "and the control.",
    "Геодезические высоты исходных пунктов не заданы, поэтому геодезические высоты и X, Y, Z "
    "опираются на предварительную высоту ({stations_ru}) и могут быть смещены на несколько метров. "
    "На нормальные высоты, полученные от реперов, это не влияет. Каждые 6 м смещения дают 1 ppm "
    "масштабного расхождения измерений с исходными пунктами.",
    "If ellipsoidal heights are needed, give one for a control station. "
    "estimate_scale_rotation = true takes up the scale.",
    "Если нужны геодезические высоты, задайте такую высоту одного из исходных пунктов. Масштаб "
    "учитывается при estimate_scale_rotation = true.",
)
NOT_ESTIMATED = FindingKind(
    "datum",
    "scale_rotation_not_estimated",
    "info",
    "Scale and rotations were not estimated: that takes baselines, and control to compare them to.",
    "Масштаб и развороты не определялись: для этого нужны векторы и исходные пункты.",
)
ORIGIN_NOT_HELD = FindingKind(
    "datum",
    "origin_not_held",
    "info",
    "Origin {from_station} is not held, because observed positions already place the network.",
    "Начальный пункт {from_station} не фиксируется: сеть опирается на измеренные координаты.",
)
UNLIKELY_SCALE = FindingKind(
    "datum",
    "unlikely_scale_rotation",
    "warning",
    "Measurements and control differ by {scale:+.1f} ppm in scale and {turn:.1f}″ in rotation, "
    "which is more than state systems do. An error in the control may be hidden in that.",
    "Измерения и исходные пункты расходятся на {scale:+.1f} ppm по масштабу и на {turn:.1f}″ по "
    "развороту, что больше обычного для государственных систем. За этим может скрываться ошибка "
    "исходных данных.",
    "Check the control and the key of its system, or add a control station.",
    "Проверьте исходные пункты и ключ системы координат либо добавьте исходный пункт.",
)

_CHECK_CONTROL = "Check the catalogue, the mark on the ground, and the set-up over it."
_CHECK_CONTROL_RU = "Сверьте координаты с каталогом, проверьте сохранность центра и центрирование."
_DISAGREES = "Control station {from_station} disagrees with the other control by {misfit}. "
_DISAGREES_RU = "Исходный пункт {from_station} расходится с остальными исходными: {misfit_ru}. "

CONTROL_RELEASED = FindingKind(
    "control",
    "control_released",
    "warning",
    _DISAGREES + "It was not held there, and has new coordinates from the adjustment.",
    _DISAGREES_RU + "Он не фиксировался, его координаты получены из уравнивания.",
    _CHECK_CONTROL,
    _CHECK_CONTROL_RU,
)
CONTROL_SUSPECT = FindingKind(
    "control",
    "control_suspect",
    "warning",
    _DISAGREES + "It is held all the same, and bends the network.",
    _DISAGREES_RU + "Он оставлен исходным и деформирует сеть.",
    _CHECK_CONTROL,
    _CHECK_CONTROL_RU,
)
CONTROL_DOUBTFUL = FindingKind(
    "control",
    "control_doubtful",
    "warning",
    "Control station {from_station} stands out from the other control, with a misfit of {misfit}. "
    "They are too few or too rough to be sure, so it is held, and bends the network if wrong.",
    "Исходный пункт {from_station} выделяется среди остальных, его невязка: {misfit_ru}. Для "
    "уверенного вывода они слишком малочисленны или грубы, поэтому он оставлен исходным и, если "
    "ошибочен, деформирует сеть.",
    _CHECK_CONTROL + " To see what it does, adjust again without it.",
    _CHECK_CONTROL_RU + " Чтобы оценить его влияние, повторите уравнивание без него.",
)
CONTROL_STRAIN = FindingKind(
    "control",
    "control_strain",
    "warning",
    "The control fits worse than the measurements do: it raises sigma0 from {before:.2f} to "
    "{value:.2f}. The largest misfit is {misfit:.3f} m, at {from_station}.",
    "Исходные пункты менее точны, чем измерения: ошибка единицы веса возрастает с {before:.2f} до "
    "{value:.2f}. Наибольшее расхождение {misfit:.3f} м, на пункте {from_station}.",
    'To keep the accuracy of the measurements, use datum = "weighted" or "fitted". If the control '
    "has a scale or rotation of its own, set estimate_scale_rotation = true.",
    'Чтобы сохранить точность измерений, задайте datum = "weighted" или "fitted". Если у исходных '
    "пунктов свой масштаб или разворот, задайте estimate_scale_rotation = true.",
)
CONTROL_UNCHECKED = FindingKind(
    "control",
    "control_unchecked",
    "warning",
    "Nothing checks the control in plan ({stations}): an error in it passes into every coordinate "
    "unseen.",
    "Плановые координаты исходных пунктов ({stations_ru}) ничем не контролируются: их ошибка "
    "незаметно войдёт во все координаты.",
    "Connect the network to another control station.",
    "Привяжите сеть ещё к одному исходному пункту.",
)
CONTROL_NOT_TESTED = FindingKind(
    "control",
    "control_not_tested",
    "info",
    "The network does not hold together without its control, so the control could not be tested "
    "apart from the observations.",
    "Без исходных пунктов сеть не определяется, поэтому проверить их отдельно от измерений нельзя.",
)
SIGMA_ASSUMED = FindingKind(
    "control",
    "control_sigma_assumed",
    "info",
    "The control states no sigmas for {stations}; {plan:g} m in plan and {height:g} m in height "
    "were taken.",
    "СКО исходных пунктов ({stations_ru}) не заданы; приняты {plan:g} м в плане и {height:g} м по "
    "высоте.",
    "Give sigmas in the control file, or control_sigma and control_sigma_height.",
    "Задайте СКО в файле исходных пунктов либо параметры control_sigma и control_sigma_height.",
)

_REMEASURE = "Check the set-up, antenna height and station names; measure again if it is needed."
_REMEASURE_RU = (
    "Проверьте центрирование, высоту антенны и названия пунктов; при необходимости повторите "
    "измерение."
)

REJECTED = FindingKind(
    "outlier",
    "rejected",
    "warning",
    "The {what} was rejected: it differs from the rest of the network by {error}.",
    "Отбраковано измерение: {what_ru}. Расхождение с остальной сетью {error_ru}.",
    _REMEASURE,
    _REMEASURE_RU,
)
INSEPARABLE = FindingKind(
    "outlier",
    "inseparable",
    "warning",
    "The rejected {what} cannot be told apart from {rivals}: the error may lie there instead, "
    "and would then still be in the coordinates.",
    "Отбракованное измерение ({what_ru}) неотличимо от других: {rivals_ru}. Ошибка может быть в "
    "них, и тогда она осталась в координатах.",
    "Measure one of them again, or add an observation to these stations.",
    "Повторите одно из этих измерений или добавьте связь к этим пунктам.",
)
INDISPENSABLE = FindingKind(
    "outlier",
    "indispensable",
    "warning",
    "The {what} fails the outlier test, but was kept because the network needs it.",
    "Измерение ({what_ru}) не проходит проверку на грубую ошибку, но оставлено: без него сеть не "
    "определяется.",
    _REMEASURE,
    _REMEASURE_RU,
)
SUSPECTED = FindingKind(
    "outlier",
    "suspected",
    "warning",
    "The {what} may hold a blunder: its test value is {value:.1f} against a limit of {limit:.1f}.",
    "Возможна грубая ошибка: {what_ru}. Нормированная поправка {value:.1f}, допуск {limit:.1f}.",
    "Check it, and exclude it or set reject_outliers = true.",
    "Проверьте измерение; исключите его либо задайте reject_outliers = true.",
)

GLOBAL_TEST_FAILED = FindingKind(
    "adjustment",
    "global_test_failed",
    "warning",
    "The residuals are larger than the stated errors allow: chi-squared is {value:.1f} on "
    "{freedom} degrees of freedom, against a limit of {limit:.1f}. The sigmas are scaled up to "
    "match.",
    "Поправки больше, чем допускают заявленные ошибки: χ² = {value:.1f} при числе степеней свободы "
    "{freedom} и допуске {limit:.1f}. СКО увеличены соответственно.",
    "Look for blunders and poor control. If there are none, the weights are too hopeful: see "
    "centring_error, added_mm and variance_components.",
    "Проверьте грубые ошибки и исходные пункты. Если их нет, веса завышены: см. centring_error, "
    "added_mm и variance_components.",
)
GLOBAL_TEST_LOW = FindingKind(
    "adjustment",
    "global_test_low",
    "info",
    "The residuals are smaller than the stated errors lead one to expect: chi-squared is "
    "{value:.1f} on {freedom} degrees of freedom, under {limit:.1f}. The sigmas are scaled down to "
    "match, and flatter the network if the observations share errors, as one session's do.",
    "Поправки меньше ожидаемых по заявленным ошибкам: χ² = {value:.1f} при числе степеней свободы "
    "{freedom}, нижняя граница {limit:.1f}. СКО уменьшены соответственно; если измерения зависимы, "
    "как векторы одного сеанса, точность сети завышена.",
)
NO_REDUNDANCY = FindingKind(
    "adjustment",
    "no_redundancy",
    "warning",
    "No observation is redundant, so nothing is checked, and the sigmas are a priori.",
    "Избыточных измерений нет: результаты бесконтрольны, СКО приведены априорные.",
    "Measure each station from a second one.",
    "Определите каждый пункт ещё от одного пункта.",
)
NOT_ADJUSTED = FindingKind(
    "adjustment",
    "not_adjusted",
    "info",
    "No observation in use reaches {stations}, so the result leaves them out.",
    "К пунктам {stations_ru} нет используемых измерений; в результат они не включены.",
)
HEIGHT_NOT_MEASURED = FindingKind(
    "adjustment",
    "height_not_measured",
    "warning",
    "Nothing measures the height of {stations}. The preliminary height, or else a neighbour's, "
    "was taken as it is.",
    "Высоты пунктов {stations_ru} не измерялись. Без уравнивания приняты предварительные высоты "
    "либо высоты соседних пунктов.",
    "Do not use these heights as results.",
    "Не используйте эти высоты как результат.",
)
PLAN_NOT_MEASURED = FindingKind(
    "adjustment",
    "plan_not_measured",
    "warning",
    "Only the height of {stations} is measured. The preliminary plan position, or else a "
    "neighbour's, was taken as it is.",
    "У пунктов {stations_ru} измерена только высота. Без уравнивания принято предварительное "
    "плановое положение либо положение соседнего пункта.",
    "Do not use these plan coordinates as results.",
    "Не используйте эти плановые координаты как результат.",
)
NO_GEOID = FindingKind(
    "adjustment",
    "no_geoid",
    "warning",
    "There is no geoid height for {stations}, so normal heights were adjusted as if they were "
    "ellipsoidal. The geoid commonly lies tens of metres from the ellipsoid, and slopes against it "
    "by 1 to 5 cm a kilometre.",
    "Для пунктов {stations_ru} нет высот геоида, поэтому нормальные высоты уравнены как "
    "геодезические. Обычно геоид отстоит от эллипсоида на десятки метров и наклонён к нему на "
    "1–5 см на километр.",
    "Give a geoid grid under [heights], or geoid heights with the stations.",
    "Задайте модель геоида в разделе [heights] либо высоты геоида на пунктах.",
)
NO_REFRACTION = FindingKind(
    "adjustment",
    "no_refraction",
    "warning",
    "Zenith distances were taken as already corrected. If they are not, heights are out by up to "
    "{value:.3f} m a sight.",
    "Зенитные расстояния приняты как уже исправленные. Если это не так, ошибка превышения "
    "достигает {value:.3f} м.",
    "Set refraction under [adjustment], usually to 0.13. In a plane network that also brings in "
    "the curvature of the Earth.",
    "Задайте refraction в разделе [adjustment], обычно 0.13. В плоской сети при этом учитывается и "
    "кривизна Земли.",
)

VARIANCE_FACTOR = FindingKind(
    "variance",
    "variance_factor",
    "info",
    "The sigmas of {group} were multiplied by {value:.2f}.",
    "СКО группы «{group_ru}» умножены на {value:.2f}.",
)
VARIANCE_ADDED = FindingKind(
    "variance",
    "variance_added",
    "info",
    "An error of {error} was added to those stated for {group}.",
    "К заявленным ошибкам группы «{group_ru}» добавлена ошибка {error_ru}.",
)
VARIANCE_NOT_ESTIMATED = FindingKind(
    "variance",
    "variance_not_estimated",
    "warning",
    "The variance of {group} could not be estimated: it has a redundancy of {value:.1f}, or its "
    "estimate vanishes.",
    "Дисперсию группы «{group_ru}» оценить не удалось: её избыточность равна {value:.1f} либо "
    "оценка обращается в нуль.",
    "Merge the group with another, or add observations to it.",
    "Объедините группу с другой или добавьте в неё измерения.",
)
VARIANCE_NOT_CONVERGED = FindingKind(
    "variance",
    "variance_not_converged",
    "warning",
    "The variance components had not settled after {value:.0f} iterations; the last were used.",
    "Оценки дисперсий не сошлись (итераций: {value:.0f}); использованы последние значения.",
    "Use fewer groups.",
    "Уменьшите число групп.",
)
