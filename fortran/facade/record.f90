!> Named numbers, words and arrays, on their way from Python or to it. f2py does not see this module.
module pj_record
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, bad_input
  use pj_checks, only: word_length, given
  use pj_piecewise, only: piecewise, new_piecewise
  use pj_exchange, only: exchange, no_form, number_form, word_form, series_form
  implicit none
  private

  type, public :: named_value
    character(len=word_length) :: name = ""
    real(dp) :: number = 0
    character(len=:), allocatable :: word
    real(dp), allocatable :: array(:, :, :)
    integer :: rank = 0  !< of the array; its other extents are 1
    logical :: taken = .false.
  end type named_value

  !> As an exchange, an outgoing record stores the values passed to it, and an incoming one hands its own out.
  type, extends(exchange), public :: record
    logical :: outgoing = .false.
    integer :: length = 0
    type(named_value), allocatable :: items(:)
  contains
    procedure :: has, form, number => pass_number, list => take_numbers, word => pass_word, series => pass_series
    procedure :: put_block, put_warning, refuse_untaken
    procedure, private :: put_number, put_integer, put_word, put_vector, put_matrix, add, find
    generic :: put => put_number, put_integer, put_word, put_vector, put_matrix
  end type record

contains

  pure subroutine add(self, name)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    type(named_value), allocatable :: more(:)

    if (.not. allocated(self%items)) allocate (self%items(16))
    if (self%length == size(self%items)) then
      allocate (more(2*self%length))
      more(:self%length) = self%items
      call move_alloc(more, self%items)
    end if
    self%length = self%length + 1
    self%items(self%length)%name = name
  end subroutine add

  pure subroutine put_number(self, name, value)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: value

    call self%add(name)
    self%items(self%length)%number = value
  end subroutine put_number

  pure subroutine put_integer(self, name, value)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    integer, intent(in) :: value

    call self%put_number(name, real(value, dp))
  end subroutine put_integer

  pure subroutine put_word(self, name, value)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name, value

    call self%add(name)
    self%items(self%length)%word = trim(value)
  end subroutine put_word

  !> Unless it is blank.
  pure subroutine put_warning(self, name, message)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name, message

    if (message /= "") call self%put_word(name, message)
  end subroutine put_warning

  pure subroutine put_vector(self, name, values)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: values(:)

    call self%add(name)
    allocate (self%items(self%length)%array(size(values), 1, 1))
    self%items(self%length)%array(:, 1, 1) = values
    self%items(self%length)%rank = 1
  end subroutine put_vector

  pure subroutine put_matrix(self, name, values)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: values(:, :)

    call self%add(name)
    allocate (self%items(self%length)%array(size(values, 1), size(values, 2), 1))
    self%items(self%length)%array(:, :, 1) = values
    self%items(self%length)%rank = 2
  end subroutine put_matrix

  !> These are large, so they are moved, not copied.
  pure subroutine put_block(self, name, values)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), allocatable, intent(inout) :: values(:, :, :)

    call self%add(name)
    call move_alloc(values, self%items(self%length)%array)
    self%items(self%length)%rank = 3
  end subroutine put_block

  !> The place of a name, or 0.
  pure integer function find(self, name) result(place)
    class(record), intent(in) :: self
    character(len=*), intent(in) :: name

    do place = self%length, 1, -1
      if (self%items(place)%name == name) return
    end do
  end function find

  logical function has(self, name)
    class(record), intent(in) :: self
    character(len=*), intent(in) :: name

    has = self%outgoing .or. self%find(name) > 0
  end function has

  integer function form(self, name)
    class(record), intent(in) :: self
    character(len=*), intent(in) :: name

    form = no_form
    if (self%outgoing) return
    if (self%find(name//"_breaks") > 0) form = series_form
    if (self%find(name) > 0) form = merge(word_form, number_form, allocated(self%items(self%find(name))%word))
  end function form

  !> The place of a value of the kind wanted, or 0.
  subroutine take(self, name, is_word, rank, place, status)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    logical, intent(in) :: is_word
    integer, intent(in) :: rank
    integer, intent(out) :: place
    type(outcome), intent(inout) :: status

    place = self%find(name)
    if (place == 0) return
    self%items(place)%taken = .true.
    if ((allocated(self%items(place)%word) .eqv. is_word) .and. self%items(place)%rank == rank) return
    call fail(status, bad_input, name//" reached Fortran as the wrong kind of value")
    place = 0
  end subroutine take

  !> An option that is unset does not go out.
  subroutine pass_number(self, name, value, status)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(inout) :: value
    type(outcome), intent(inout) :: status
    integer :: k

    if (self%outgoing) then
      if (given(value)) call self%put(name, value)
    else
      call take(self, name, .false., 0, k, status)
      if (k > 0) value = self%items(k)%number
    end if
  end subroutine pass_number

  !> One number is a list too.
  subroutine take_numbers(self, name, values, status)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), allocatable, intent(out) :: values(:)
    type(outcome), intent(inout) :: status
    integer :: k

    allocate (values(0))
    if (self%find(name) == 0) return
    call take(self, name, .false., min(self%items(self%find(name))%rank, 1), k, status)
    if (k == 0) return
    values = [self%items(k)%number]
    if (self%items(k)%rank == 1) values = self%items(k)%array(:, 1, 1)
  end subroutine take_numbers

  subroutine pass_word(self, name, value, status)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    character(len=word_length), intent(inout) :: value
    type(outcome), intent(inout) :: status
    integer :: k

    if (self%outgoing) then
      if (value /= "") call self%put(name, value)
    else
      call take(self, name, .true., 0, k, status)
      if (k > 0) value = self%items(k)%word
    end if
  end subroutine pass_word

  subroutine pass_series(self, name, value, status)
    class(record), intent(inout) :: self
    character(len=*), intent(in) :: name
    type(piecewise), intent(inout) :: value
    type(outcome), intent(inout) :: status
    integer :: breaks, coefficients

    if (self%outgoing) then
      call self%put(name//"_breaks", value%breaks)
      call self%put(name//"_coefficients", value%coefficients)
      return
    end if
    call take(self, name//"_breaks", .false., 1, breaks, status)
    call take(self, name//"_coefficients", .false., 2, coefficients, status)
    if (min(breaks, coefficients) == 0) then
      call fail(status, bad_input, name//" is required")
    else
      value = new_piecewise(self%items(breaks)%array(:, 1, 1), self%items(coefficients)%array(:, :, 1))
    end if
  end subroutine pass_series

  !> A value that Python sends and no kernel reads must not pass in silence.
  pure subroutine refuse_untaken(self, status)
    class(record), intent(in) :: self
    type(outcome), intent(inout) :: status
    integer :: k

    do k = 1, self%length
      if (.not. self%items(k)%taken) call fail(status, bad_input, trim(self%items(k)%name)//" was not read by Fortran")
    end do
  end subroutine refuse_untaken
end module pj_record
