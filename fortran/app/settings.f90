!> Takes typed values out of a parsed namelist. A value that is absent leaves its variable as it was.
module pj_settings
  use, intrinsic :: iso_c_binding, only: c_int64_t
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, bad_input, text
  use pj_checks, only: word_length
  use pj_namelist, only: setting
  use pj_tokens, only: lower_case, numerals
  implicit none
  private
  public :: has, is_word, read_real, take_number, take_list, take_word, take_path, take_seed, refuse_unused

  interface
    integer(c_int64_t) function fresh_seed() bind(c, name="pj_fresh_seed")
      import :: c_int64_t
      implicit none
    end function fresh_seed
  end interface

contains

  pure integer function place(settings, key)
    type(setting), intent(in) :: settings(:)
    character(len=*), intent(in) :: key

    do place = size(settings), 1, -1
      if (settings(place)%key == key) return
    end do
  end function place

  pure logical function has(settings, key)
    type(setting), intent(in) :: settings(:)
    character(len=*), intent(in) :: key

    has = place(settings, key) > 0
  end function has

  !> Whether a key has one value, and that does not begin like a number.
  pure logical function is_word(settings, key)
    type(setting), intent(in) :: settings(:)
    character(len=*), intent(in) :: key

    is_word = has(settings, key)
    if (is_word) is_word = size(settings(place(settings, key))%values) == 1
    if (is_word) is_word = scan(adjustl(settings(place(settings, key))%values(1)%text), numerals//"+-.") /= 1
  end function is_word

  subroutine complain(item, message, status)
    type(setting), intent(in) :: item
    character(len=*), intent(in) :: message
    type(outcome), intent(inout) :: status

    call fail(status, bad_input, "line "//trim(text(item%line))//": "//item%key//" "//message)
  end subroutine complain

  !> The place of a key that has exactly one value, or 0.
  subroutine find_single(settings, key, k, status)
    type(setting), intent(inout) :: settings(:)
    character(len=*), intent(in) :: key
    integer, intent(out) :: k
    type(outcome), intent(inout) :: status

    k = place(settings, key)
    if (k == 0) return
    settings(k)%used = .true.
    if (size(settings(k)%values) == 1) return
    associate (first => settings(k)%values(1)%text, second => settings(k)%values(2)%text)
      if (settings(k)%values(2)%after_comma .and. scan(second, numerals) == 1) then
        call complain(settings(k), "= "//first//","//second//" has a decimal comma or a thousands separator; " &
                      //"write a decimal point and no separators", status)
      end if
      call complain(settings(k), "takes one value, but '"//second//"' follows '"//first//"'", status)
    end associate
    k = 0
  end subroutine find_single

  subroutine take_number(settings, key, value, status)
    type(setting), intent(inout) :: settings(:)
    character(len=*), intent(in) :: key
    real(dp), intent(inout) :: value
    type(outcome), intent(inout) :: status
    integer :: k

    call find_single(settings, key, k, status)
    if (k > 0) call to_number(settings(k), settings(k)%values(1)%text, value, status)
  end subroutine take_number

  !> n*value repeats a value, as in Fortran.
  subroutine take_list(settings, key, may_be_one, values, status)
    type(setting), intent(inout) :: settings(:)
    character(len=*), intent(in) :: key
    logical, intent(in) :: may_be_one  !< whether one number would do, so that 0,5 is not to be read as two
    real(dp), allocatable, intent(out) :: values(:)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: numbers(:), repeats(:)
    integer :: k, j, star
    logical :: has_point

    allocate (values(0))
    k = place(settings, key)
    if (k == 0) return
    settings(k)%used = .true.
    associate (items => settings(k)%values)
      allocate (numbers(size(items)), repeats(size(items)), source=1.0_dp)
      has_point = .false.
      do j = 1, size(items)
        star = index(items(j)%text, "*")
        if (star > 0) call to_number(settings(k), items(j)%text(:star - 1), repeats(j), status)
        call to_number(settings(k), items(j)%text(star + 1:), numbers(j), status)
        has_point = has_point .or. index(items(j)%text, ".") > 0
      end do
      if (may_be_one .and. .not. has_point .and. size(items) == 2) then
        if (items(2)%after_comma .and. scan(items(2)%text, numerals) == 1) call find_single(settings, key, j, status)
      end if
      if (.not. has_point .and. any(items(2:)%after_comma) .and. &
          any(.not. items(2:)%after_comma .and. items(2:)%line == items(:size(items) - 1)%line)) then
        call complain(settings(k), "seems to have decimal commas; write decimal points", status)
      end if
    end associate
    if (any(repeats < 1 .or. aint(repeats) < repeats) .or. sum(min(repeats, 2.0e6_dp)) > 1.0e6_dp) then
      call complain(settings(k), "must have whole repeat counts, and at most a million values", status)
    end if
    if (.not. failed(status)) values = [(spread(numbers(j), 1, nint(repeats(j))), j=1, size(numbers))]
  end subroutine take_list

  subroutine to_number(item, word, value, status)
    type(setting), intent(in) :: item
    character(len=*), intent(in) :: word
    real(dp), intent(inout) :: value
    type(outcome), intent(inout) :: status
    logical :: valid

    call read_real(word, item%key == "horizon" .or. index(item%key, "_times") > 0, value, valid)
    if (.not. valid) call complain(item, "must be a finite number, got '"//word//"'", status)
  end subroutine to_number

  subroutine read_real(word, may_be_infinite, value, valid)
    character(len=*), intent(in) :: word
    logical, intent(in) :: may_be_infinite
    real(dp), intent(inout) :: value
    logical, intent(out) :: valid
    character(len=9), parameter :: infinities(4) = [character(len=9) :: "inf", "+inf", "infinity", "+infinity"]
    integer :: stat

    stat = 1
    if (is_number(word) .or. (may_be_infinite .and. any(lower_case(word) == infinities))) read (word, *, iostat=stat) value
    valid = stat == 0
  end subroutine read_real

  !> Fortran would also read "nan", or "1-2" as 0.01. The limits on length keep the value far from overflow.
  pure logical function is_number(word)
    character(len=*), intent(in) :: word
    integer :: mark, first

    mark = scan(word//"e", "eEdD")
    is_number = is_decimal(word(:mark - 1), numerals//".") .and. mark < 50
    if (mark > len(word) .or. .not. is_number) return
    first = mark + verify(word(mark + 1:)//"1", "+-0")
    is_number = is_decimal(word(mark + 1:), numerals) .and. len(word) - first < merge(3, 2, index(word(mark:), "-") > 0)
  end function is_number

  !> An optional sign, then these characters only, with a digit among them.
  pure logical function is_decimal(word, allowed)
    character(len=*), intent(in) :: word, allowed

    is_decimal = scan(word, numerals) > 0
    if (is_decimal) is_decimal = verify(word(merge(2, 1, scan(word, "+-") == 1):), allowed) == 0
  end function is_decimal

  subroutine take_word(settings, key, word, status)
    type(setting), intent(inout) :: settings(:)
    character(len=*), intent(in) :: key
    character(len=word_length), intent(inout) :: word
    type(outcome), intent(inout) :: status
    integer :: k

    call find_single(settings, key, k, status)
    if (k == 0) return
    word = lower_case(adjustl(settings(k)%values(1)%text))
    if (word == "") call complain(settings(k), "is empty", status)
  end subroutine take_word

  subroutine take_path(settings, key, path, status)
    type(setting), intent(inout) :: settings(:)
    character(len=*), intent(in) :: key
    character(len=:), allocatable, intent(out) :: path
    type(outcome), intent(inout) :: status
    integer :: k

    path = ""
    call find_single(settings, key, k, status)
    if (k > 0) path = trim(settings(k)%values(1)%text)
  end subroutine take_path

  !> An unsigned 64-bit integer, as written and as its bits. Needs -fwrapv. Without the key, a fresh one.
  subroutine take_seed(settings, digits, seed, status)
    type(setting), intent(inout) :: settings(:)
    character(len=:), allocatable, intent(out) :: digits
    integer(i8), intent(out) :: seed
    type(outcome), intent(inout) :: status
    character(len=*), parameter :: largest = "18446744073709551615"
    integer :: k, j

    call find_single(settings, "seed", k, status)
    digits = trim(text(fresh_seed()))
    seed = 0
    if (k > 0) then
      digits = settings(k)%values(1)%text
      if (verify(digits, numerals) > 0 .or. len(digits) == 0 .or. len(digits) > len(largest) .or. &
          (len(digits) == len(largest) .and. lgt(digits, largest))) then
        call complain(settings(k), "must be an integer from 0 to "//largest//", got '"//digits//"'", status)
      end if
    end if
    do j = 1, len(digits)
      seed = 10*seed + (index(numerals, digits(j:j)) - 1)
    end do
  end subroutine take_seed

  subroutine refuse_unused(settings, context, status)
    type(setting), intent(in) :: settings(:)
    character(len=*), intent(in) :: context
    type(outcome), intent(inout) :: status
    integer :: k

    do k = 1, size(settings)
      if (.not. settings(k)%used) call complain(settings(k), "does not apply to "//context, status)
    end do
  end subroutine refuse_unused
end module pj_settings
