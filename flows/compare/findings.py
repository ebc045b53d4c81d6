"""What a comparison of epochs has to say."""

from functools import partial

from schemas.findings import FindingKind

_kind = partial(FindingKind, "deformation")

_NAME_MARKS = (
    "Name the marks that stand on firm ground, in marks under [deformation] or with --mark. If "
    "they are named already, inspect them and tie the network to further ones.",
    "Укажите опорные знаки, заложенные вне зоны деформаций: marks в разделе [deformation] или "
    "--mark. Если они уже указаны, обследуйте их и привяжите сеть к другим знакам.",
)
_TELL = (
    "Check the name, centring and instrument height in both epochs, then tell whoever answers for "
    "the structure.",
    "Проверьте название пункта, центрирование и высоту прибора в обоих циклах, затем сообщите "
    "ответственному за сооружение.",
)

TOO_FEW = _kind(
    "no_stable_set",
    "error",
    "From {since} to {release} no displacements{part} can be given: too few candidates for stable "
    "stations were measured in both ({value}).",
    "Смещения{part_ru} от {since} до {release} не определены: в обоих циклах измерено слишком мало "
    "пунктов, которые могут служить опорными ({value}).",
    *_NAME_MARKS,
)
INCONGRUENT = _kind(
    "no_stable_set",
    "error",
    "From {since} to {release} no displacements{part} can be given: no sufficient group of the "
    "{value} candidates kept its shape, so it cannot be told which stood still.",
    "Смещения{part_ru} от {since} до {release} не определены: среди проверенных пунктов ({value}) "
    "нет достаточной группы, сохранившей взаимное положение, и стабильные пункты выделить нельзя.",
    *_NAME_MARKS,
)
AMBIGUOUS = _kind(
    "no_stable_set",
    "error",
    "From {since} to {release} no displacements{part} can be given: two groups each kept their "
    "shape but moved against one another, and either may be the stable one: {stations}; or "
    "{rival}.",
    "Смещения{part_ru} от {since} до {release} не определены: две группы пунктов сохранили форму, "
    "но сместились одна относительно другой, и стабильной может быть любая: {stations_ru}; либо "
    "{rival_ru}.",
    *_NAME_MARKS,
)
RIVAL = _kind(
    "rival_group",
    "warning",
    "From {since} to {release} {rival} moved as one{part}. The larger group, {stations}, is taken "
    "as stable; the measurements alone cannot prove that it is.",
    "От {since} до {release} пункты {rival_ru} сместились{part_ru} как одно целое. За стабильную "
    "принята более крупная группа: {stations_ru}; по одним измерениям доказать это нельзя.",
    *_NAME_MARKS,
)
MINORITY = _kind(
    "few_stable",
    "warning",
    "From {since} to {release} only {value} of {limit} candidates kept their places{part}: "
    "{stations}.",
    "От {since} до {release} взаимное положение{part_ru} сохранили только {value} из {limit} "
    "проверенных пунктов: {stations_ru}.",
    *_NAME_MARKS,
)
UNTESTED = _kind(
    "marks_untested",
    "warning",
    "From {since} to {release} nothing checks {stations}{part}: a movement there would show as an "
    "opposite one of all other stations.",
    "От {since} до {release} стабильность пунктов {stations_ru}{part_ru} не проверена: их смещение "
    "выглядело бы как противоположное смещение всех остальных пунктов.",
    "Measure three reference marks or more in every epoch.",
    "Включайте в каждый цикл не менее трёх опорных знаков.",
)
THINNED = _kind(
    "candidates_thinned",
    "info",
    "From {since} to {release} the stable stations{part} were sought among {limit} of {value}, "
    "spread evenly over the network. All stations are tested against them.",
    "От {since} до {release} стабильные{part_ru} пункты выбирались из {limit}, равномерно взятых "
    "из {value}. Относительно них проверены все пункты.",
)
MARK_MOVED = _kind(
    "mark_moved",
    "warning",
    "The reference mark {from_station} failed the congruence test{part} from {since} to {release} "
    "({movement}), and is not used as stable.",
    "Опорный знак {from_station} не прошёл проверку стабильности{part_ru} от {since} до {release} "
    "({movement_ru}) и исключён из числа исходных.",
    "Inspect the mark. Do not hold it as control until it has been shown to be stable again.",
    "Обследуйте знак. Не принимайте его за исходный, пока его стабильность не подтверждена.",
)
OVER_LIMIT = _kind(
    "over_limit",
    "error",
    "{from_station}: {movement} from {since} to {release}, over the limit of {limit_mm:g} mm.",
    "{from_station}: {movement_ru} от {since} до {release} при допуске {limit_mm:g} мм.",
    *_TELL,
)
OVER_LIMIT_UNPROVEN = _kind(
    "over_limit_unproven",
    "warning",
    "{from_station}: {movement} from {since} to {release} is over the limit of {limit_mm:g} mm, "
    "but within the errors of measurement.",
    "{from_station}: {movement_ru} от {since} до {release} превышает допуск {limit_mm:g} мм, но "
    "лежит в пределах ошибок измерений.",
    "The survey is too weak for this limit: measure the station again, more precisely.",
    "Точность измерений недостаточна для такого допуска: повторите их с большей точностью.",
)
MORE_OVER_LIMIT = _kind(
    "more_over_limit",
    "error",
    "{value} smaller movements are over their limit too; see the table of displacements.",
    "Допуск превышен ещё в {value} случаях; см. таблицу смещений.",
    *_TELL,
)
MOVED = _kind(
    "moved",
    "warning",
    "By {release} these stations have moved: {stations}.",
    "К циклу {release} сместились пункты: {stations_ru}.",
    "Compare the movements with those that the design allows.",
    "Сопоставьте смещения с допустимыми по проекту.",
)
SUSPECT = _kind(
    "may_have_moved",
    "info",
    "By {release} these stations may have moved: {stations}. Each is significant by itself, but "
    "one test in {odds:g} is so by chance.",
    "К циклу {release}, возможно, сместились пункты: {stations_ru}. Каждое смещение по отдельности "
    "значимо, но одна проверка из {odds:g} даёт такой результат случайно.",
    "See whether the next epoch confirms them.",
    "Проверьте, подтвердит ли их следующий цикл.",
)
MISSING = _kind(
    "stations_missing",
    "info",
    "{release} does not measure {stations}.",
    "В цикле {release} не измерены пункты: {stations_ru}.",
)
NEW = _kind(
    "stations_new",
    "info",
    "{release} is the first to measure {stations}; movement there counts from it.",
    "В цикле {release} впервые измерены пункты: {stations_ru}; их смещения отсчитываются от него.",
)
ADRIFT = _kind(
    "stations_adrift",
    "warning",
    "In {release} only control joins {stations} to the rest, in plan or in height, so their "
    "movement there cannot be given.",
    "В цикле {release} пункты {stations_ru} связаны с остальной сетью (в плане или по высоте) "
    "только через исходные данные, поэтому соответствующие смещения не определены.",
    "Measure a connection to them, or keep them as a survey of their own.",
    "Выполните измерения, связывающие их с сетью, или ведите их как отдельный объект.",
)
A_PRIORI = _kind(
    "stated_sigmas",
    "info",
    "The residuals of {release} say nothing of its accuracy, so its stated sigmas are trusted.",
    "По поправкам цикла {release} оценить точность нельзя, поэтому приняты априорные СКО.",
)
SHARED_FILES = _kind(
    "shared_measurements",
    "warning",
    "{since} and {release} have files of measurements in common ({value}), which hide movement.",
    "В {since} и {release} есть общие файлы измерений ({value}); они скрывают смещения.",
    "Keep the measurements of one epoch only in each survey.",
    "Оставьте в каждом объекте измерения только одного цикла.",
)
SAME_MEASUREMENTS = _kind(
    "shared_measurements",
    "warning",
    "The survey was not compared with its reference {release}: both rest on the same measurements.",
    "Сравнение с исходным циклом {release} не выполнено: в обоих одни и те же измерения.",
    "Keep the measurements of one epoch only in each survey.",
    "Оставьте в каждом объекте измерения только одного цикла.",
)
NOT_COMPARED = _kind(
    "not_compared",
    "warning",
    "The survey was not compared with its reference {release}: only `geoledger run` does that.",
    "Сравнение с исходным циклом {release} не выполнено: его выполняет только `geoledger run`.",
    "Run the survey, or publish it and use `geoledger compare`.",
    "Выполните `geoledger run` либо сравните опубликованные выпуски командой `geoledger compare`.",
)
SUPERSEDED = _kind(
    "superseded",
    "info",
    "{release} is left out: {other} is a later release of the same epoch.",
    "Выпуск {release} не учтён: {other} — более поздний выпуск того же цикла.",
)
OTHER_FRAME = _kind(
    "other_frame",
    "warning",
    "{since} is in the frame {first} and {release} in {second}. Their scale and rotations are "
    "fitted on the stable stations, so a uniform tilt or stretch cannot be seen.",
    "Цикл {since} обработан в системе {first}, а {release} — в {second}. Масштаб и развороты "
    "подобраны по стабильным пунктам, поэтому общий крен или растяжение не выявляются.",
    "Process all epochs in one frame.",
    "Обрабатывайте все циклы в одной системе отсчёта.",
)
OTHER_GEOID = _kind(
    "other_geoid",
    "warning",
    "The geoids of {since} and {release} differ in shape by {value:.4f} m, which shows as "
    "settlement of levelled stations.",
    "Модели геоида в {since} и {release} различаются по форме на {value:.4f} м; у пунктов "
    "нивелирования это выглядит как осадка.",
    "Use one geoid in all epochs.",
    "Используйте во всех циклах одну модель геоида.",
)
BACKWARDS = _kind(
    "epochs_out_of_order",
    "warning",
    "{release} was measured before {since}, so the displacements run backwards in time.",
    "Цикл {release} выполнен раньше, чем {since}, поэтому знаки смещений обратные.",
    "Check the dates, and which epoch is the reference.",
    "Проверьте даты и выбор исходного цикла.",
)
