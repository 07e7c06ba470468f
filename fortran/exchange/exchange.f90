!> The other party to a model or a set of options: a namelist to read, or a record on its way from or to Python.
module pj_exchange
  use pj_kinds, only: dp
  use pj_status, only: outcome
  use pj_checks, only: word_length
  use pj_piecewise, only: piecewise
  implicit none
  private

  integer, parameter, public :: no_form = 0, number_form = 1, word_form = 2, series_form = 3

  !> A party that gives values leaves a variable as it was when it has nothing under that name.
  type, abstract, public :: exchange
  contains
    procedure(has_name), deferred :: has
    procedure(form_of_name), deferred :: form   !< in which it has a name that may take several
    procedure(pass_number), deferred :: number
    procedure(take_numbers), deferred :: list   !< inward only; empty if it has none
    procedure(pass_word), deferred :: word
    procedure(pass_series), deferred :: series  !< a function of time, z or V; it is required
  end type exchange

  abstract interface
    logical function has_name(self, name)
      import :: exchange
      implicit none
      class(exchange), intent(in) :: self
      character(len=*), intent(in) :: name
    end function has_name

    integer function form_of_name(self, name)
      import :: exchange
      implicit none
      class(exchange), intent(in) :: self
      character(len=*), intent(in) :: name
    end function form_of_name

    subroutine pass_number(self, name, value, status)
      import :: exchange, dp, outcome
      implicit none
      class(exchange), intent(inout) :: self
      character(len=*), intent(in) :: name
      real(dp), intent(inout) :: value
      type(outcome), intent(inout) :: status
    end subroutine pass_number

    subroutine take_numbers(self, name, values, status)
      import :: exchange, dp, outcome
      implicit none
      class(exchange), intent(inout) :: self
      character(len=*), intent(in) :: name
      real(dp), allocatable, intent(out) :: values(:)
      type(outcome), intent(inout) :: status
    end subroutine take_numbers

    subroutine pass_word(self, name, value, status)
      import :: exchange, word_length, outcome
      implicit none
      class(exchange), intent(inout) :: self
      character(len=*), intent(in) :: name
      character(len=word_length), intent(inout) :: value
      type(outcome), intent(inout) :: status
    end subroutine pass_word

    subroutine pass_series(self, name, value, status)
      import :: exchange, piecewise, outcome
      implicit none
      class(exchange), intent(inout) :: self
      character(len=*), intent(in) :: name
      type(piecewise), intent(inout) :: value
      type(outcome), intent(inout) :: status
    end subroutine pass_series
  end interface
end module pj_exchange
